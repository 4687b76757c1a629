.pragma library
.import "score.js" as Score
.import "setup.js" as Setup
// The rubato, as blank tempo marks. MuseScore 3 rebuilds its tempo map for every change to one, so changes are few.

var SAME = 1e-4;  // quarters a second: a saved score has six digits

// `tempos` holds {track, rate in quarters a minute} by tick. `earlier` are the marks of ours in the score.
function write(plugin, tempos, earlier) {
    var models = {};
    allowForFermatas(plugin, tempos);
    earlier.forEach(function (mark) {
        var tick = Score.tickOf(plugin, mark), wanted = tempos[tick];
        if (!wanted || !isLast(mark))
            return plugin.removeElement(mark);
        if (Math.abs(mark.tempo - wanted.rate / 60) > SAME)
            mark.tempo = wanted.rate / 60;
        delete tempos[tick];
    });
    Score.eachChord(plugin, function (at, cursor) {
        var wanted = tempos[at.tick];
        if (!wanted || wanted.track !== at.track)
            return;
        cursor.track = 0;  // MuseScore keeps tempos on the top staff
        if (models[wanted.rate])
            cursor.add(models[wanted.rate].clone());
        else
            models[wanted.rate] = add(plugin, cursor, wanted.rate);
        cursor.track = at.track;
    });
}

// Where the user has a tempo too, the later one is played.
function isLast(mark) {
    var tempos = Score.list(mark.parent.annotations).filter(function (each) { return each.type === mark.type; });
    return tempos.pop().text === mark.text;
}

// It stays visible, though blank: an invisible one could be exported without the text that shows it to be ours.
function add(plugin, cursor, quartersPerMinute) {
    var mark = plugin.newElement(plugin.Element.TEMPO_TEXT);
    mark.text = Setup.OUR_TEMPO;
    mark.autoplace = false;
    cursor.add(mark);  // first: to set the tempo of a mark that is in no score crashes MuseScore
    mark.tempoFollowText = false;
    mark.tempo = quartersPerMinute / 60;
    return mark;
}

// Our tempos hold the fermatas already, which MuseScore would stretch again.
function allowForFermatas(plugin, tempos) {
    var spans = [], open = null, stretch = 1, last = 0;
    Score.eachSegment(plugin.curScore, function (segment) {
        var tick = segment.tick;
        if (open) {
            open.ticks += tick - last;
            open.stretched += (tick - last) * stretch;
        }
        stretch = tick > last ? 1 : stretch;
        last = tick;
        if (tempos[tick] && (!open || open.tempo !== tempos[tick]))
            spans.push(open = {tempo: tempos[tick], ticks: 0, stretched: 0});
        Score.list(segment.annotations).forEach(function (mark) {
            if (mark.type === plugin.Element.FERMATA && mark.play !== false && mark.timeStretch > 0)
                stretch = Math.max(stretch, mark.timeStretch);
        });
    });
    spans.forEach(function (span) { span.tempo.rate *= span.ticks ? span.stretched / span.ticks : 1; });
}

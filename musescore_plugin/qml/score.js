.pragma library
// Reading the open score: its chords, and what is selected.

var VOICES = 4;

// An array of one of MuseScore's lists, which would change under us as elements are removed.
function list(items) {
    var copy = [];
    for (var index = 0, count = items ? items.length : 0; index < count; index++)
        copy.push(items[index]);
    return copy;
}

function parts(score) {
    return list(score.parts).map(function (part) { return {start: part.startTrack, end: part.endTrack}; });
}

// Visit every chord as {address, chord, part, track, tick}, in time order for each track. The daemon uses the same
// addresses: "BAR.PART.VOICE.PLACE". `visit` also gets a cursor that stands on the chord.
function eachChord(plugin, visit) {
    var score = plugin.curScore, starts = barTicks(score), CHORD = plugin.Element.CHORD;
    parts(score).forEach(function (range, part) {
        for (var track = range.start; track < range.end; track++) {
            var cursor = score.newCursor(), bar = 0, place = 0;
            cursor.track = track;
            for (cursor.rewind(0); cursor.segment; cursor.next()) {
                var chord = cursor.element, tick = cursor.tick;
                if (!chord || chord.type !== CHORD)
                    continue;
                for (; tick >= starts[bar + 1]; bar++)
                    place = 0;
                var address = [bar, part, track - range.start, place++].join(".");
                visit({address: address, chord: chord, part: part, track: track, tick: tick}, cursor);
            }
        }
    });
    park(plugin);
}

// Before MuseScore 3.5, a cursor takes the user's place and voice for note input along with it.
function park(plugin) {
    var cursor = plugin.curScore.newCursor();
    if (cursor.inputStateMode !== undefined)
        return;
    var start = selectionStart(plugin) || {tick: 0, track: 0};
    cursor.track = Math.max(start.track, 0);
    for (cursor.rewind(0); cursor.segment && cursor.tick < start.tick;)
        cursor.next();
}

function eachSegment(score, visit) {
    for (var segment = score.firstMeasure.firstSegment; segment; segment = segment.next)
        visit(segment);
}

function barTicks(score) {
    var ticks = [];
    for (var measure = score.firstMeasure; measure; measure = measure.nextMeasure)
        ticks.push(measure.firstSegment.tick);
    return ticks;
}

function graceNotes(chord) {
    return list(chord.graceNotes).reduce(function (notes, grace) { return notes.concat(list(grace.notes)); }, []);
}

// Octaves aside: under an 8va, MuseScore gives the written pitch and its export the sounding one.
function isPitch(note, pitch) {
    return (note.pitch - pitch) % 12 === 0;
}

// Whether a chord is the one that the daemon read.
function fits(chord, entry) {
    var notes = list(chord.notes);
    return Boolean(entry) && notes.length === entry.notes.length
        && entry.notes.every(function (played, rank) { return !played || isPitch(notes[rank], played[0]); });
}

// How many chords the editor and the daemon disagree on, out of how many, and a text that changes with the notes.
function compare(plugin, marks) {
    var fitting = 0, outline = [];
    eachChord(plugin, function (at) {
        fitting += fits(at.chord, marks[at.address]) ? 1 : 0;
        outline.push(at.track + "." + at.tick + ":" + list(at.chord.notes).map(function (note) { return note.pitch; }));
    });
    var total = Math.max(outline.length, Object.keys(marks).length);
    return {misfits: total - fitting, total: total, outline: outline.join(" ")};
}

function selected(plugin) {
    return list(plugin.curScore.selection ? plugin.curScore.selection.elements : null);
}

// Where the selection starts, as {tick, track, measure, offset in quarters}; null if nothing in the music is selected.
function selectionStart(plugin) {
    var score = plugin.curScore, cursor = score.newCursor();
    cursor.rewind(1);
    var start = cursor.segment ? {tick: cursor.tick, track: cursor.track} : null;
    (start ? [] : selected(plugin)).forEach(function (element) {
        var tick = tickOf(plugin, element);
        if (tick !== null && (!start || tick < start.tick))
            start = {tick: tick, track: element.track};
    });
    if (!start)
        return null;
    var earlier = barTicks(score).filter(function (tick) { return tick <= start.tick; });
    start.measure = earlier.length - 1;
    start.offset = (start.tick - earlier.pop()) / plugin.division;
    return start;
}

function tickOf(plugin, element) {
    for (var depth = 0; element && depth < 8; element = element.parent, depth++) {
        if (element.type === plugin.Element.SEGMENT)
            return element.tick;
        if (element.type === plugin.Element.MEASURE)
            return element.firstSegment.tick;
    }
    return null;
}

// The part and the staff within it, both from 1.
function staffOf(score, track) {
    var before = parts(score).filter(function (range) { return range.start <= track; });
    return {part: before.length, staff: Math.floor((track - before.pop().start) / VOICES) + 1};
}

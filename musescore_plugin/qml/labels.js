.pragma library
.import "host.js" as Host
.import "marks.js" as Marks
.import "score.js" as Score
.import "setup.js" as Setup
// The user's own decisions about notes. They are words in the score, so they need no daemon and are saved with it.

var WORDS = {label: Object.keys(Setup.SIGNS), breath: ["breath", "no breath"], phrase: ["phrase", "no phrase"]};
var WORD = /(?:no )?(?:breath|phrase)|[a-z]+/g;

// The chords of the selected notes and labels, as an object with a key for each.
function selectedChords(plugin) {
    var keys = {};
    Score.selected(plugin).forEach(function (element) {
        if (element.type === plugin.Element.NOTE || element.type === plugin.Element.LYRICS)
            keys[element.track + "." + Score.tickOf(plugin, element)] = true;
    });
    return keys;
}

function eachSelected(plugin, visit) {
    var keys = selectedChords(plugin);
    Score.eachChord(plugin, function (at) {
        if (keys[at.track + "." + at.tick])
            visit(at);
    });
}

// What the user has decided for a chord: {label, breath, phrase}, each a word or absent.
function decisions(chord) {
    var text = Score.list(chord.lyrics).filter(Marks.isOurLyric).map(Marks.textOf).join(" "), found = {};
    (text.toLowerCase().match(WORD) || []).forEach(function (word) {
        for (var kind in WORDS) {
            if (WORDS[kind].indexOf(word) >= 0)
                found[kind] = word;
        }
    });
    return found;
}

// Those of the first selected chord, or null if no note is selected.
function ofSelection(plugin) {
    var found = null;
    eachSelected(plugin, function (at) { found = found || decisions(at.chord); });
    return found;
}

// Set one kind of decision for the selected notes. With null, it is Espressivo's again.
function decide(plugin, kind, word) {
    var verses = Marks.freeVerses(plugin);
    Host.edit(plugin, function () {
        eachSelected(plugin, function (at) {
            var decided = decisions(at.chord);
            if ((decided[kind] || null) === word)
                return;
            decided[kind] = word;
            var text = [decided.label, decided.breath, decided.phrase].filter(Boolean).join(" ");
            Marks.removeLabels(plugin, at.chord);
            if (text)
                Marks.addLabel(plugin, at.chord, verses[at.part], Setup.OURS + text, Setup.PINNED_COLOUR);
        });
    });
}

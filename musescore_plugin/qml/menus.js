.pragma library
.import "daemon.js" as Daemon
.import "host.js" as Host
.import "job.js" as Job
.import "labels.js" as Labels
.import "setup.js" as Setup
// The two windows. Each fills a sheet with rows of {text, key, chosen, pick()}, and a note below them.

var AMOUNTS = [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2];
var KEYS = {label: "1234560", breath: "bnm", phrase: "poi"};  // the last of each is for "automatic"

function open(name, plugin, file, sheet) {
    var job = Job.start(plugin, file, function (text) {
        console.log("Espressivo says: " + text);
        sheet.note = text;
    });
    var rows = [];
    job.show = function (shown, note) {
        sheet.rows = rows = shown;
        sheet.note = note;
        console.log("Espressivo shows: " + name);
    };
    job.done = function () {
        console.log("Espressivo finished: " + name);
        Host.finish(plugin);
    };
    job.guard(MENUS[name])(job, sheet);
    return {
        close: job.done,
        pick: job.guard(function (row, column) {
            if (!rows[row])
                return;
            sheet.row = row;
            sheet.column = column;
            rows[row].items[column].pick();
        }),
        type: job.guard(function (key) {
            rows.forEach(function (row) {
                row.items.forEach(function (item) {
                    if (item.key === key.toLowerCase())
                        item.pick();
                });
            });
        })
    };
}

function labelRow(job, title, kind, decided) {
    var items = Labels.WORDS[kind].concat([null]).map(function (word, place) {
        var key = KEYS[kind].charAt(place), sign = Setup.SIGNS[word] ? " " + Setup.SIGNS[word] : "";
        return {
            text: "[" + key.toUpperCase() + "]  " + (word || "automatic") + sign,
            key: key,
            chosen: (decided[kind] || null) === word,
            pick: function () {
                Labels.decide(job.plugin, kind, word);
                job.done();
            }
        };
    });
    return {title: title, items: items};
}

function showChoices(job, name, choices) {
    Daemon.ask(job, "/editor/choices", {name: name, choices: choices}, function (answer) {
        function row(title, field, values, texts) {
            var items = values.map(function (value, place) {
                var now = answer.choices[field];
                return {
                    text: texts ? texts[place] : value === null ? "default" : String(value),
                    chosen: (now === undefined ? null : now) === value,
                    pick: function () {
                        answer.choices[field] = value;
                        showChoices(job, name, answer.choices);
                    }
                };
            });
            return {title: title, items: items};
        }
        job.show([
            row("Style", "style", [null].concat(answer.styles)),
            row("Intention", "intention", [null].concat(answer.intentions, ["score"])),
            row("Amount", "amount", [null].concat(AMOUNTS)),
            row("Accompanist", "ports", [null, true], ["my keyboard and speakers", "MIDI ports only"]),
            {title: "", items: [{text: "Close", chosen: false, pick: job.done}]}
        ], "Kept for \u201c" + name + "\u201d. If it is playing, you hear each change at once.");
    });
}

var MENUS = {
    label: function (job) {
        var decided = Labels.ofSelection(job.plugin), close = {text: "Close", chosen: false, pick: job.done};
        if (!decided)
            return job.show([{title: "", items: [close]}], "Select a note first.");
        job.show([
            labelRow(job, "Label", "label", decided),
            labelRow(job, "After it", "breath", decided),
            labelRow(job, "It starts", "phrase", decided)
        ], "Press a key, or click. In a chord, this holds for the top note.");
    },

    choose: function (job, sheet) {
        sheet.note = "Starting Espressivo\u2026";
        Daemon.reach(job, function () { showChoices(job, Job.scoreName(job.plugin), null); });
    }
};

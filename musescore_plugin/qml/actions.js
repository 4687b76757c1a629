.pragma library
.import "daemon.js" as Daemon
.import "host.js" as Host
.import "job.js" as Job
.import "marks.js" as Marks
.import "score.js" as Score
// The actions that need no window. As a library, this keeps its state from one action to the next.

var MOST_MISFITS = 0.1;  // of the chords; a few may be notations that MuseScore exports in another form
var SAVE_FIRST = "This MuseScore cannot hand over unsaved edits. Save the score, then try again.";
var AS_SAVED = "This MuseScore cannot hand over unsaved edits, so Espressivo reads the score as you last saved it. "
    + "Save after each change.";
var CHANGED = "The score changed while Espressivo was reading it, so nothing was added. Try again.";
var OWN_VELOCITIES = "Most notes have a velocity or a colour of their own, and keep it. To let Espressivo shape them, "
    + "select them and reset both.";

var turn = 0;  // counts plays and stops: only the last one asked for may sound
var told = {};
var accepted = {}, refused = {};  // the last comparisons with a saved score

function run(name, plugin, file) {
    function done() {
        console.log("Espressivo finished: " + name);
        Host.finish(plugin);
    }
    var job = Job.start(plugin, file, function (text) { Host.tell(plugin, text, done); });
    job.done = done;
    // Afterwards, because MuseScore 3 runs a plugin inside an undo step of its own.
    Host.later(plugin, 0, job.guard(function () { ACTIONS[name](job); }));
}

function tellOnce(job, text, then) {
    if (told[text])
        return then();
    told[text] = true;
    Host.tell(job.plugin, text, job.guard(then));
}

// Hand over the open score. `then` gets its name, and its marks if they had to be fetched.
function withScore(job, then) {
    Daemon.reach(job, function () {
        var name = Job.scoreName(job.plugin);
        Daemon.handOver(job, name, function (saved) {
            if (!saved)
                return then(name, null);
            Daemon.ask(job, "/editor/marks", {name: name}, function (marks) {
                if (isSaved(Score.compare(job.plugin, marks), saved))
                    tellOnce(job, AS_SAVED, function () { then(name, marks); });
                else
                    job.fail(SAVE_FIRST);
            });
        });
    });
}

// Whether the open notes are those of this save. Notes that still differ once the user has saved them are no edits,
// and must not bar the way for ever.
function isSaved(comparison, saved) {
    var now = {outline: comparison.outline, saved: saved};
    var wasSavedSince = refused.outline === now.outline && refused.saved !== saved;
    var isSame = accepted.saved === saved ? accepted.outline === now.outline : !comparison.misfits || wasSavedSince;
    if (isSame)
        accepted = now;
    else
        refused = now;
    return isSame;
}

function withMarks(job, then) {
    withScore(job, function (name, known) {
        function check(marks) {
            var comparison = Job.scoreName(job.plugin) === name && Score.compare(job.plugin, marks);
            comparison && comparison.misfits <= MOST_MISFITS * comparison.total ? then(marks) : job.fail(CHANGED);
        }
        known ? check(known) : Daemon.ask(job, "/editor/marks", {name: name}, check);
    });
}

var ACTIONS = {
    play: function (job) {
        var start = Score.selectionStart(job.plugin) || {}, mine = ++turn;
        withScore(job, function (name) {
            if (mine !== turn)
                return job.done();
            Daemon.ask(job, "/editor/play", {name: name, measure: start.measure, offset: start.offset}, job.done);
        });
    },

    stop: function (job) {
        turn++;
        Daemon.send(job, "POST", "/editor/stop", {}, job.done);
    },

    show: function (job) {
        withMarks(job, function (marks) {
            Host.edit(job.plugin, function () { Marks.show(job.plugin, marks); });
            job.done();
        });
    },

    apply: function (job) {
        withMarks(job, function (marks) {
            var counts;
            Host.edit(job.plugin, function () { counts = Marks.apply(job.plugin, marks); });
            counts.kept > counts.given ? tellOnce(job, OWN_VELOCITIES, job.done) : job.done();
        });
    },

    remove: function (job) {
        Host.edit(job.plugin, function () { Marks.remove(job.plugin); });
        job.done();
    },

    accompany: function (job) {
        var start = Score.selectionStart(job.plugin), mine = ++turn;
        if (!start || start.track < 0)
            return job.fail("Select a note or a bar on the staff that you will play, where you want to start.");
        var own = Score.staffOf(job.plugin.curScore, start.track);
        withScore(job, function (name) {
            if (mine !== turn)
                return job.done();
            var wish = {name: name, solo: own.part + ":" + own.staff, measure: start.measure};
            Daemon.ask(job, "/editor/accompany", wish, function (answer) {
                var text = "The accompanist is ready. " + answer.wiring + " It plays any introduction, then waits for you.";
                tellOnce(job, text, function () {
                    mine === turn ? Daemon.ask(job, "/accompanist/start", {}, job.done) : job.done();
                });
            });
        });
    }
};

.pragma library
// One run of an action, through all its callbacks: any fault in them ends in `fail`, with a text for the user.

function start(plugin, file, fail) {
    var job = {plugin: plugin, file: file, fail: fail};
    job.guard = function (step) {
        return function () {
            try {
                step.apply(null, arguments);
            } catch (error) {
                var ours = error.name === "Error";
                fail(ours ? error.message : "The plugin failed in this MuseScore (" + plugin.mscoreVersion + "): " + error);
            }
        };
    };
    return job;
}

function scoreName(plugin) {
    if (!plugin.curScore)
        throw new Error("Open a score first.");
    return String(plugin.curScore.scoreName || plugin.curScore.title || "Untitled");
}

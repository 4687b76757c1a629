.pragma library
.import "host.js" as Host
.import "setup.js" as Setup
// Talking to the daemon, and starting it. No call here waits: each hands its result to `then`.
// A `job` is one run of an action: {plugin, file, fail(text), guard(function)}.

var LOOK_EVERY_MS = 200;
var START_MS = 45000;  // the first start after an installation compiles every library
var HOW_TO_START = "Espressivo is not running, and could not be started from here. In a terminal, run:\n\n"
    + "espressivo service start\n\nIf Espressivo was moved or reinstalled, also run: espressivo plugin install";
var HOW_TO_UPDATE = "The plugin and the daemon are of different versions. In a terminal, run these, then restart "
    + "MuseScore:\n\nespressivo plugin install\nespressivo service stop";

function address(job) {
    job.file.source = Setup.ADDRESS_FILE;
    try {
        return job.file.exists() ? JSON.parse(job.file.read()) : null;
    } catch (error) {
        return null;
    }
}

// `then` gets the status, which is 0 if nobody answered, and the answer.
function send(job, method, route, body, then) {
    var found = address(job), request = new XMLHttpRequest();
    if (!found)
        return then(0, {});
    request.onreadystatechange = job.guard(function () {
        if (request.readyState !== 4)
            return;
        var isJson = /json/.test(request.status ? request.getResponseHeader("Content-Type") : "");
        then(isJson ? request.status : 0, isJson ? JSON.parse(request.responseText) : {});
    });
    request.open(method, found.url + "/v1" + route, true);
    request.setRequestHeader("Authorization", "Bearer " + found.token);
    request.setRequestHeader("Content-Type", "application/json");
    request.send(body ? JSON.stringify(body) : "");
}

function ask(job, route, body, then) {
    send(job, "POST", route, body, function (status, answer) {
        if (status === 200)
            then(answer);
        else if (answer.error)
            job.fail(answer.error.charAt(0).toUpperCase() + answer.error.slice(1));
        else
            job.fail("Espressivo stopped before it had answered. Try again.");
    });
}

// Start the daemon unless it answers.
function reach(job, then) {
    var starter = null, ended = false, deadline = Date.now() + START_MS;
    function start() {
        starter = Host.launch(job.plugin, Setup.START);
        if (!starter)
            return job.fail(HOW_TO_START);
        [starter.finished, starter.errorOccurred].forEach(function (signal) {
            if (signal)
                signal.connect(function () { ended = true; });
        });
        // Where the program is missing, the error comes before anything can be connected to it.
        job.file.source = Setup.START[0];
        ended = !job.file.exists();
        look();
    }
    function look() {
        var isLast = ended || Date.now() > deadline;
        send(job, "GET", "/editor", null, function (status, answer) {
            if (status === 200)
                answer.version === Setup.VERSION ? then() : job.fail(HOW_TO_UPDATE);
            else if (!starter)
                start();
            else if (isLast)
                job.fail(HOW_TO_START);
            else
                Host.later(job.plugin, LOOK_EVERY_MS, job.guard(look));
        });
    }
    look();
}

// Give the daemon the open score. `then` gets a text that names the save if it had to read the saved file, or null.
function handOver(job, name, then) {
    var ticket = Date.now().toString(36) + Math.floor(Math.random() * 1e9).toString(36);
    var path = Setup.ADDRESS_FILE.replace(/[^\/]*$/, "export-" + ticket + ".musicxml");
    var exported = Host.exportScore(job.plugin, job.file, path);
    ask(job, "/editor/score", {name: name, ticket: exported ? ticket : null}, function (answer) {
        then(answer.saved);
    });
}

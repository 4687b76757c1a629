.pragma library
// What differs between releases of MuseScore. Each thing is looked for, not assumed.
// All the scripts keep to ECMAScript 5, for the Qt 5.9 of MuseScore 3.6.

function create(plugin, imports, body) {
    try {
        return Qt.createQmlObject("import QtQuick 2.0; " + imports + "; " + body, plugin);
    } catch (error) {
        return null;
    }
}

function later(plugin, milliseconds, then) {
    var timer = create(plugin, "import MuseScore 3.0", "Timer {}");
    timer.interval = milliseconds;
    timer.triggered.connect(function () {
        timer.destroy();
        then();
    });
    timer.start();
}

// MessageDialog is MuseScore's own from 4.4, and Qt's before.
function tell(plugin, text, then) {
    var box = create(plugin, "import MuseScore 3.0", "MessageDialog {}")
        || create(plugin, "import QtQuick.Dialogs 1.2", "MessageDialog {}");
    var open = true;
    function closed() {
        if (open) {
            open = false;
            then();
        }
    }
    console.log("Espressivo says: " + text);
    if (!box)
        return closed();
    box.title = "Espressivo";
    box.text = text.replace(/</g, "\u2039");  // or a name could be read as markup
    box.accepted.connect(closed);
    box.rejected.connect(closed);
    box.open();
}

// Qt.quit() would close every plugin's window in MuseScore 3, and MuseScore 4 itself.
function finish(plugin) {
    if (typeof plugin.quit === "function")
        plugin.quit();
    else if (plugin.pluginType === "dialog")
        create(plugin, "import QtQuick.Window 2.2", "Item { property var window: Window.window }").window.close();
}

// Returns at once, and cannot tell whether the program started.
function launch(plugin, words) {
    var process = create(plugin, "import MuseScore 3.0", "QProcess {}");
    if (process && typeof process.startWithArgs === "function")
        process.startWithArgs(words[0], words.slice(1));
    else if (process)
        process.start(words.map(function (word) { return '"' + word.replace(/"/g, '"""') + '"'; }).join(" "));
    return process;
}

// False where writeScore is a stub, as in most releases of MuseScore 4.
function exportScore(plugin, file, path) {
    file.source = path;
    return typeof plugin.writeScore === "function"
        && plugin.writeScore(plugin.curScore, path, "musicxml") && file.exists();
}

// One undo step, of which nothing stays if `change` fails.
function edit(plugin, change) {
    var score = plugin.curScore;
    if (typeof plugin.removeElement !== "function")
        throw new Error("This MuseScore cannot take marks out again, so none are put in. Please update to 3.3 or later.");
    score.startCmd();
    try {
        change();
    } catch (error) {
        score.endCmd(true);
        throw error;
    }
    score.endCmd();
}

// 0 for a note that follows the dynamics, and -1 for one that the user made louder or softer by a share.
function velocity(plugin, note) {
    if (note.userVelocity !== undefined)
        return note.userVelocity;
    if (plugin.mscoreMajorVersion > 3)
        return note.veloOffset;
    if (Number(note.veloType) === plugin.NoteValueType.USER_VAL)
        return note.veloOffset || -1;
    return note.veloOffset ? -1 : 0;
}

function setVelocity(plugin, note, value) {
    if (note.userVelocity !== undefined) {
        note.userVelocity = value;
        return;
    }
    if (plugin.mscoreMajorVersion < 4)
        note.veloType = value ? plugin.NoteValueType.USER_VAL : plugin.NoteValueType.OFFSET_VAL;
    note.veloOffset = value;
}

"""The MuseScore plugin: its sources in qml/, and the code that installs them."""

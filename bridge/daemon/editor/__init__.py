"""The daemon's side of the MuseScore plugin."""

"""Play a performance in time with a DAW that sends MIDI clock."""

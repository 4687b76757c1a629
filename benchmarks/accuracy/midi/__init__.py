"""How well a MIDI player is followed and accompanied."""

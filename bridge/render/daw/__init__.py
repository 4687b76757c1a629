"""What a render offers to a DAW: articulation maps, MIDI files of single parts, and a timeline for its clock."""

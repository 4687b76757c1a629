"""What is heard: styles, their training, and the MIDI writer."""

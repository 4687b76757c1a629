"""Sound: instruments, SoundFonts, signal processing and audio files."""

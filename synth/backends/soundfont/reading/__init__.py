"""Read SoundFont files: their presets, settings and samples."""

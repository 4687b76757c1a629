"""Give each part its sound: the settings that apply to it, and its seat on the stage."""

"""Practice controls: another tempo or key, fewer parts or bars, a click, and loops."""

"""Play parts through sample libraries: choose each note's articulation, and how to select it."""

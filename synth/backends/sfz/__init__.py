"""Play SFZ libraries through sfizz."""

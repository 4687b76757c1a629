"""Reviews of takes."""

"""Record live takes, and play them back."""

"""Expressive intentions for performances, streams and recordings."""

"""Measure the sources of sound."""

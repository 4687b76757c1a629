"""Compute the sound of voices, with NumPy or with FluidSynth."""

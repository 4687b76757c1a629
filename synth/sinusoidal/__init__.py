"""The sinusoidal model of a single line, and the effects of Canazza et al. 2004, section IV."""

"""Ports, clocks and the real-time loop."""

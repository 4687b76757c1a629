"""The concert style: a small network, trained on pianists, that runs on NumPy alone."""

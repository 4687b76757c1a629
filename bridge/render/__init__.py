"""The whole way from a score file to its outputs."""

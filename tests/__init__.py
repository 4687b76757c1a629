"""Tests, in folders named for the packages they cover."""

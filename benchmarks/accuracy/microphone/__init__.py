"""Benchmarks of following real amateurs through a microphone."""

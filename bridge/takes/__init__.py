"""What somebody played: reading takes and aligning them to their scores."""

"""What is written: reading scores, and writing annotations back."""

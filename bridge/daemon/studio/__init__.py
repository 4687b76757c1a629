"""What the page sees and hears, made in worker processes that keep the open score in memory."""

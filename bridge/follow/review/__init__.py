"""Review a take: where it hurried, dragged, paused or went wrong."""

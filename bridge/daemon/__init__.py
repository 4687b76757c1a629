"""Watching folders, and the local HTTP interface with its page."""

"""Marks inside a score: what the user set, and what we wrote there earlier."""

from bridge.score.document import Document
from bridge.score.model import Overrides


def take_annotations(document: Document) -> Overrides:
    """Remove what we wrote from the tree, and return what the user set."""
    return Overrides()

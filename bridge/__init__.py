"""Espressivo makes notation software play like a musician."""

__version__ = "0.1.0"

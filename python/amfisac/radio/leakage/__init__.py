"""Cancelling what a radio does to its own leakage."""

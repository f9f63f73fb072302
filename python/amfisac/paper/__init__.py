"""The results of the paper, computed again from its settings."""

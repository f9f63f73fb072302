"""A world on sample streams, through a radio with flaws."""

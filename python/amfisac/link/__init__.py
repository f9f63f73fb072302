"""The data link: bytes to symbols, and received slots back to bytes."""

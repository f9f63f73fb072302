"""The files that users keep. Their text is parsed, never evaluated."""

"""Between slots and the continuous sample streams of a radio."""

"""Three ways to measure `Timing`: by our preambles, by the slots of others, and by any waveform."""

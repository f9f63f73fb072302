"""What is sent and what it passes through: waveforms, pilots, scenes and the channel."""

"""Sensing with any waveform: from two sample streams to slots, with no preamble or prefix."""

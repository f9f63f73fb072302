"""Pilot design: for each slot (DPD) and offline (DPI)."""

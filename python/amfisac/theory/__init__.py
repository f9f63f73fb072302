"""Predicted SCNR: for one slot, and averaged over the data."""

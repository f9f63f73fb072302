"""Processing recordings: pairing their slots, then the live chain without GNU Radio."""

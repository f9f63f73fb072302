"""Simulations that are scored against their truth, and Monte Carlo over many of them."""

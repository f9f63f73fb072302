"""Scenes in metres and seconds: a radio, what stands around it, and what moves."""

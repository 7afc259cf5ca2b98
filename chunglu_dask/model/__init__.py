"""Probabilities, expected degrees and degree matching."""

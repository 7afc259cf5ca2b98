"""Degree sequences and histograms, from files and from Python values."""

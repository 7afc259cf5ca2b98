"""Histograms, laws and per-node arrays, and their ranking into bands."""

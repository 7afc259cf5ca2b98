"""Degree counts, checks, plots and the report."""

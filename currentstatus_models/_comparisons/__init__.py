"""Comparisons of fits of the same data."""

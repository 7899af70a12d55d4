"""Comparisons of fits, and of groups."""

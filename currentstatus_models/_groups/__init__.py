"""Comparisons of groups: a curve for each, with tests and contrasts."""

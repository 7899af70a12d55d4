"""Curves, links, splines and likelihood scoring."""

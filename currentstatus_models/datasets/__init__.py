"""Simulated data sets, and the distributions that they come from."""

from ._catalogue import describe, load, names, scenario, simulate
from ._scenarios import Scenario

__all__ = ["Scenario", "describe", "load", "names", "scenario", "simulate"]

"""The model of one distribution function."""

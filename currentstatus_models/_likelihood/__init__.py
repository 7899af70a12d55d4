"""Inference for any model that gives each row its probability of the event."""

"""Inference for any model that gives each row its chance of the event."""

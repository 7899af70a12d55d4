"""Catalytic models: a force of infection, with antibodies that may wane."""

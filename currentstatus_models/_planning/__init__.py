"""Planning a study before it is run."""

"""Terms in a file: their plain form, and how they run without being trusted."""

"""Argument checks, atomic writes, progress bars and type aliases."""

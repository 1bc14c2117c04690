"""Moved to `registry.moves`."""

from seizurelab.tracking.registry.moves import read_file

__all__ = ["read_file"]

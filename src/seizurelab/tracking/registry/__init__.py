"""Registered models: their versions, their cards, and which version is @champion."""

from seizurelab.tracking.registry.lookup import model_folder

__all__ = ["model_folder"]

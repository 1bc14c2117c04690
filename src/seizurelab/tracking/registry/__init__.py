"""Registered models: their versions, their cards, and which version is @champion."""

from seizurelab.tracking.registry.versions import CARD, SAVED, list_models, model_folder

__all__ = ["CARD", "SAVED", "list_models", "model_folder"]

"""Studies and their trials as MLflow runs."""

from seizurelab.tracking.runs.writing import search_runs

__all__ = ["search_runs"]

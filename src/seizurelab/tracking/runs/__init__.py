"""Studies and their trials as MLflow runs."""

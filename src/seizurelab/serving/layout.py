"""Where things lie inside an MLflow model."""

from pathlib import Path

# The saved model, which also holds its card.
SAVED = Path("artifacts", "saved")
CARD = "model_card.md"

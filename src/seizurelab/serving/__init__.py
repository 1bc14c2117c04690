"""A saved model as an MLflow model or an exported folder."""

"""The MLflow UI: its saved views, and the server that shows them."""

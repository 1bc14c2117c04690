"""Running saved models on recordings."""

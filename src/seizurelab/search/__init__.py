"""The study driver and its executors."""

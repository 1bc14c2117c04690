"""The forecasters, and what they share."""

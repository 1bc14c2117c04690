"""Labelled records of a fixed set of channels: clips, and windows of them."""

"""Brings the store up to date with the DVC outputs."""

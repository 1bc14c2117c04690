"""Filters, GP-PAD, windows and features."""

from seizurelab.preprocessing.gppad import demodulate

__all__ = ["demodulate"]

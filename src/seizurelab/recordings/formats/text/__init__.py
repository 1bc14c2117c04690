"""Delimited text, as devices and spreadsheets export it."""

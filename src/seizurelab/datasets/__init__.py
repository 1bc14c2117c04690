"""Labelled data sets: loaders, twins and splits."""

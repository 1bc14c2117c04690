"""Metrics, intervals, comparisons and event scoring."""

"""Training detectors on a cohort, choosing their thresholds, and testing them by events."""

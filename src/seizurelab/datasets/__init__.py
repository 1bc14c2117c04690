"""Labelled data sets: from a source's files to stored records or a cohort, and their splits."""

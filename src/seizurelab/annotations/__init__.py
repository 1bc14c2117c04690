"""The one reader of annotations, shared by data sets, `score` and the review page."""

"""A workspace from Python: its data, its families as scikit-learn classifiers, and its results."""

"""Groups of related records, and folds that keep each group whole."""

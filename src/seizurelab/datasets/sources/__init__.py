"""Where a data set's files lie, and copying them into a workspace."""

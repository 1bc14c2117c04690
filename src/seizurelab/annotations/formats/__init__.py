"""One reader for each format of labels. Each gives a `Source` for every recording it describes."""

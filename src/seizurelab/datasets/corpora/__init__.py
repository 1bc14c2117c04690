"""The data sets that seizurelab knows by name."""

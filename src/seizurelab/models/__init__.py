"""Model families, one file each, and how they are trained and saved."""

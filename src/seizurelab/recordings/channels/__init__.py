"""Which channels of a file are EEG, what they are called, and what is derived from them."""

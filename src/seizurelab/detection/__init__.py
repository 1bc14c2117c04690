"""Finding seizures in long recordings, and scoring what was found."""

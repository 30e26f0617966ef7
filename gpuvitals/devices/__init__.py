"""Which back end runs here, and the proof that it works."""

"""Tracks as labelled arrays and tables."""

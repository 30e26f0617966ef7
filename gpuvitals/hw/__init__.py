"""Radars that are recording now."""

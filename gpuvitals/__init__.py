"""Breathing rate, heart rate and beat times from raw radar recordings."""

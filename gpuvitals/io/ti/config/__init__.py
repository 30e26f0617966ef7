"""Readers for the configuration of a TI radar: .cfg files, and mmWave Studio's JSON files, logs and scripts.

Each reader translates its file into the commands of a .cfg, and _commands.py turns those into a TiConfig.
"""

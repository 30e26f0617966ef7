"""Plain arrays in general file formats, which a radar.toml describes."""

"""The live sources of frames, with one feed for each `source` of ROOMS.toml.

To add a live radar:

- Write a module here with a class that takes a `Room` and implements `Feed` of `hw/_feed.py`. If the source can be made
  to wait, subclass `PulledFeed`, as `_python.py` does. If it is a device that can be read in a blocking loop, subclass
  `DeviceFeed`, as `_cw_serial.py` does. Otherwise keep its frames in a `Backlog`, as `_dca1000.py` does.
- List the class under its source name in `_FEEDS` of `_open.py`.
- List that name and its keys in `_SOURCE_KEYS` of `monitor/_rooms_toml.py`, and its required keys in
  `_REQUIRED_KEYS` there. Each new key also needs a field of `Room` in `hw/_room.py`.
- Describe it in docs/live-radars.md, and test it against a fake device in tests/hw/feeds/.
"""

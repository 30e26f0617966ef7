"""Readers for the raw ADC samples of TI's mmWave radars, as the DCA1000 capture card records them.

Start reading at `open_dca1000` in _dca1000.py. It takes these steps:

1. Find the files of the capture (_parts.py), and refuse files of other formats (_contents.py).
2. Present them as the byte stream that the card sent. _stream.py reads plain captures. _packets.py reassembles
   captures with packet headers (_records.py) and packet traces (_pcap.py).
3. Read the radar's configuration (config/), because a capture does not describe its own layout. Then take the
   samples out of any wrapping (_unwrap.py): HSI headers (_hsi.py), or the bit order of the xWRL chips (_rdif.py).
4. Check that the words are samples (_words.py), and their order against the range spectrum (_order.py, _spectrum.py).
5. Check that the configuration fits the capture, and count the frames (_config_check.py and _frame_edges.py).
6. Cut the stream into frames on demand (_source.py).

The serial output of TI's demo firmware has a reader of its own (_serial_file.py and _serial_packets.py).

A frame is a number of loops. A loop is one pass through the configured chirps, usually one for each transmitter.
A word is 16 bits, and holds one real sample or the I or Q part of a complex one. A lane is one LVDS data line from
the radar to the card. docs/ti.md describes the layouts.
"""

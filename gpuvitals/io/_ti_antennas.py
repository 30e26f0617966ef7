"""Where the virtual antennas of TI's evaluation boards are, in half wavelengths."""

import re
from collections.abc import Sequence

# By TX mask. The receivers of all these boards are in a line, half a wavelength apart.
_TWO_TX = {1: (0, 0), 2: (4, 0)}
_THREE_TX = {1: (0, 0), 2: (2, 1), 4: (4, 0)}
_BOARDS = {"16": ("IWR1642BOOST", _TWO_TX), "18": ("IWR1843BOOST", _THREE_TX), "68": ("IWR6843ISK", _THREE_TX)}

Antennas = tuple[tuple[float, float], ...]


def virtual_antennas(
    family: str | None, hints: str, rx_mask: int, tx_masks: Sequence[int]
) -> tuple[Antennas | None, str]:
    """Each channel's position, or None, and a sentence on what that rests on.

    `hints` is any text that may name the board, such as the configuration's name and comments.
    """
    if re.search(r"(?<![a-z])(aop|ods|antgeometry)", hints.casefold()):
        return (
            None,
            "Antenna positions are left unknown: the board may be an ODS or AOP, whose antennas are not a line.",
        )
    receivers = [float(bit) for bit in range(4) if rx_mask >> bit & 1]
    if len(set(tx_masks)) == 1:
        line = tuple((x, 0.0) for _ in tx_masks for x in receivers)
        return line, "The receivers are in a line, half a wavelength apart, as on TI's BOOST and ISK boards."
    if family not in _BOARDS:
        return None, "Antenna positions are left unknown: no line such as '% Platform:xWR18xx' names a known board."
    board, transmitters = _BOARDS[family]
    if any(mask not in transmitters for mask in tx_masks):
        return None, f"Antenna positions are left unknown: not every chirp uses one transmitter of the {board}."
    positions = tuple((transmitters[mask][0] + x, float(transmitters[mask][1])) for mask in tx_masks for x in receivers)
    return positions, f"The antennas are those of the {board} board."

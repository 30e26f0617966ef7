"""The positions of the virtual antennas of TI's evaluation boards, as (x, z) in half wavelengths."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import suggestion

Antennas = tuple[tuple[float, float], ...]


class _Board(NamedTuple):
    transmitters: Antennas
    receivers: Antennas = ((0, 0), (1, 0), (2, 0), (3, 0))
    inverted_rx_mask: int = 0
    """These receivers are fed from the opposite side, which turns their phase by 180 degrees."""


# The positions follow the antenna table of TI's mmWave SDK, which counts z downward, and the inverted receivers follow
# antPhaseRot in TI's configurations. The IWR1443BOOST's raised transmitter is assumed to sit like the IWR1843BOOST's.
_THREE_TX = _Board(((0, 0), (2, 1), (4, 0)))
_ODS, _AOP = "IWR6843ISK-ODS", "IWR6843AOP"
_BOARDS = {
    "IWR1443BOOST": _THREE_TX,
    "IWR1642BOOST": _Board(((0, 0), (4, 0))),
    "IWR1843BOOST": _THREE_TX,
    "IWR6843ISK": _THREE_TX,
    _ODS: _Board(((0, 2), (2, 2), (2, 0)), ((0, 1), (0, 0), (1, 0), (1, 1)), 0b0110),
    _AOP: _Board(((0, 2), (2, 0), (0, 0)), ((1, 0), (1, 1), (0, 0), (0, 1)), 0b1010),
}
_USUAL_BOARDS = {"14": "IWR1443BOOST", "16": "IWR1642BOOST", "18": "IWR1843BOOST", "68": "IWR6843ISK"}
# TI's people-tracking configurations list the sideways positions, whose first four tell the boards apart.
_GEOMETRIES = {"0 -1 -2 -3": "IWR6843ISK", "0 0 -1 -1": _ODS, "-1 -1 0 0": _AOP}
_UNKNOWN = "Antenna positions are left unknown"
_NAME_ONE = "Name it with --read board=NAME."


class Placement(NamedTuple):
    antennas: Antennas | None
    """Each channel's position, or None if the positions are unknown."""
    assumption: str
    inverted_rx_mask: int = 0


def unknown_placement(reason: str) -> Placement:
    return Placement(None, f"{_UNKNOWN}: {reason}")


def implied_placement(
    family: str | None, is_60_ghz: bool, names: str, text: str, rx_mask: int, tx_masks: Sequence[int]
) -> Placement:
    """Place the antennas of the board that a configuration implies. `names` are those of its file and its chip."""
    if geometry := re.search(r"^[ \t]*antGeometry0((?:[ \t]+\S+){4})", text, re.IGNORECASE | re.MULTILINE):
        board = _GEOMETRIES.get(" ".join(geometry[1].split())) if is_60_ghz else None
    elif mentioned := _planar_boards(f"{names}\n{text}"):
        # A comment may mention a board only to say that it needs another file.
        is_clear = is_60_ghz and len(mentioned) == 1 and _planar_boards(names)
        board = mentioned.pop() if is_clear else None
    else:
        return _placement(_USUAL_BOARDS.get(family or ""), rx_mask, tx_masks)
    if board is None:
        return unknown_placement(f"the board may be an ODS, an AOP or another whose antennas are no line. {_NAME_ONE}")
    return _placement(board, rx_mask, tx_masks)


def named_placement(board: str, rx_mask: int, tx_masks: Sequence[int]) -> Placement:
    """Place the antennas of a board that the user named. AWR and IWR boards are treated alike."""
    typed = re.sub(r"^[aix]wr|[\s_-]", "", board.casefold()).removesuffix("evm")
    if planar := re.fullmatch(r"(?:6[48](?:43|xx)(?:isk)?)?(ods|aop)", typed):
        return _placement(_ODS if planar[1] == "ods" else _AOP, rx_mask, tx_masks)
    if typed == "unknown" or typed.endswith(("ods", "aop")):
        return unknown_placement("they are not known for the board that was named.")
    for name in _USUAL_BOARDS.values():
        if typed in (name[3:].casefold(), name[3:7]):
            return _placement(name, rx_mask, tx_masks)
    raise InputError(f"There is no board {board[:40]!r}. {suggestion(board, [*_BOARDS, 'unknown'])}")


def _planar_boards(text: str) -> set[str]:
    return {_ODS if word == "ods" else _AOP for word in re.findall(r"(?:(?<![a-z])|(?<=xx))(aop|ods)", text.casefold())}


def _placement(name: str | None, rx_mask: int, tx_masks: Sequence[int]) -> Placement:
    # Transmitters that send together in several chirps are told apart by phase codes, which not every file states.
    if sum(mask.bit_count() > 1 for mask in tx_masks) > 1:
        return unknown_placement("transmitters send together, as with phase codes (BPM), so each channel mixes them.")
    board = _BOARDS[name] if name else _Board(())
    by_mask = {1 << bit: position for bit, position in enumerate(board.transmitters)}
    assumption = f"The antennas are those of the {name} board."
    if len(set(tx_masks)) == 1:
        by_mask = {tx_masks[0]: (0, 0)}
        if name not in (_ODS, _AOP):
            assumption = "The receivers are in a line, half a wavelength apart, as on TI's BOOST and ISK boards."
    elif name is None:
        return unknown_placement("the configuration names no known board. Name one with --read board=IWR1843BOOST.")
    elif any(mask not in by_mask for mask in tx_masks):
        return unknown_placement(f"not every chirp uses one transmitter of the {name}.")
    receivers = [position for bit, position in enumerate(board.receivers) if rx_mask >> bit & 1]
    antennas = tuple((float(by_mask[m][0] + x), float(by_mask[m][1] + z)) for m in tx_masks for x, z in receivers)
    return Placement(antennas, assumption, board.inverted_rx_mask)

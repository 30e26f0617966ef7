"""Making names for recordings that are distinct, and safe both as a folder's name and as a spreadsheet's cell."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_MAX_NAME_BYTES = 200
"""Common file systems allow 255 bytes in a name, and this leaves room for a number and a suffix."""


def safe_name(text: str) -> str:
    name = re.sub(r'[\x00-\x1f\x7f\ud800-\udfff/\\:*?"<>|]', "_", text)
    name = name.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    # A spreadsheet runs what begins with = + - or @. Zarr reserves a leading dot or double underscore.
    name = re.sub(r"^(?:[\s=+\-@.]|__)+", "", name).rstrip(". ")
    return {"": "recording", "zarr.json": "zarr_json"}.get(name, name)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Name each path by its stem. Equal stems get the folders that tell them apart, and then a number if need be."""
    stems = [safe_name(path.absolute().stem) for path in paths]
    folders = [path.resolve().parent.parts for path in paths]
    indices_by_stem: dict[str, list[int]] = {}
    for index, stem in enumerate(stems):
        indices_by_stem.setdefault(stem.casefold(), []).append(index)
    names = list(stems)
    for group in (group for group in indices_by_stem.values() if len(group) > 1):
        levels = list(zip(*(folders[index] for index in group), strict=False))
        shared = next((depth for depth, level in enumerate(levels) if len(set(level)) > 1), len(levels))
        for index in group:
            names[index] = safe_name("-".join([*folders[index][shared:], stems[index]]))

    seen: Counter[str] = Counter()
    for index, name in enumerate(names):
        while seen[names[index].casefold()]:
            seen[name.casefold()] += 1
            names[index] = f"{name}-{seen[name.casefold()]}"
        seen[names[index].casefold()] += 1
    return names


def unescaped(cell: str) -> str:
    """Undo `escape_formula`."""
    return cell[1:] if escape_formula(cell[1:]) == cell else cell


def escape_formula(cell: Any) -> Any:
    """Escape a cell that a spreadsheet would run as a formula. Numbers stay as they are."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula and not re.fullmatch(r"\s*[+-][\d.,]*([eE][+-]?\d+)?\s*", cell) else cell

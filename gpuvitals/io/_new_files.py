"""Writing a few files that replace nothing: all of them, or none."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gpuvitals._errors import InputError


def refuse_existing(paths: Iterable[Path]) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists, and is never overwritten. Choose another name, or remove it.")


def write_new(files: Mapping[Path, bytes]) -> None:
    refuse_existing(files)
    begun: list[Path] = []
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                begun.append(path)
                stream.write(content)
        begun = []
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another place.") from None
    finally:
        for unfinished in begun:
            unfinished.unlink()


def toml_lines(keys: Mapping[str, Any]) -> str:
    # Strings, finite numbers and lists of them are spelled alike in JSON and TOML.
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())

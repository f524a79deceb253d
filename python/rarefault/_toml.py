"""Python values as TOML, for studies and overrides that are given as dictionaries."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path

# The keys of a study that name files.
_FILE_KEY = re.compile(r"(designs\.[^.]+\.)?(fmus\.[^.]+\.file|inputs\..+\.csv(\.choice)?)")


def value(item: object, key: str = "") -> str:
    """`item` on one line. Under `key`, a study's files are taken from the working directory."""
    if hasattr(item, "tolist"):
        item = item.tolist()  # NumPy's arrays and scalars
    if isinstance(item, bool):
        return str(item).lower()
    if isinstance(item, Integral):
        # A seed can be too large for TOML's integers, and any number may be given as text.
        return str(item) if abs(int(item)) < 2**63 else f'"{item}"'
    if isinstance(item, Real):
        return repr(float(item))
    if isinstance(item, (str, os.PathLike)):
        text = os.fspath(item)
        if _FILE_KEY.fullmatch(key) and not text.startswith("builtin:"):
            text = str(Path(text).absolute())
        return _quoted(text)
    if isinstance(item, Mapping):
        return "{ " + ", ".join(_entries(item, f"{key}.")) + " }"
    if isinstance(item, Iterable):
        return "[" + ", ".join(value(part, key) for part in item) + "]"
    raise TypeError(f"a study cannot hold {item!r}")


def document(study: Mapping[str, object]) -> str:
    """With a line for each value, so that an error has one to show."""

    def lines(table: Mapping[str, object], written: str, key: str) -> Iterable[str]:
        for name, item in table.items():
            if isinstance(item, Mapping) and item:
                yield from lines(item, f"{written}{_name(name)}.", f"{key}{name}.")
            else:
                yield f"{written}{_name(name)} = {value(item, key + name)}\n"

    return "".join(lines(study, "", ""))


def _entries(table: Mapping[str, object], prefix: str) -> Iterable[str]:
    return (f"{_name(name)} = {value(item, prefix + name)}" for name, item in table.items())


def _name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")

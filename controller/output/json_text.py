"""Encodes JSON that may name files. A file's name need not be UTF-8, which JSON must be."""

import json
import math
from typing import Any

import msgspec


def readable(text: str, errors: str = "backslashreplace") -> str:
    r"""Read as UTF-8 the bytes of a name that the locale could not. Others become like `\xfc`."""
    return text.encode(errors="surrogateescape").decode(errors=errors)


def encode_readable(document: object) -> bytes:
    """Return JSON that every parser takes."""
    try:
        return msgspec.json.encode(document)
    except UnicodeEncodeError:
        return msgspec.json.encode(_mended(msgspec.to_builtins(document), "backslashreplace"))


def format_exact(document: object) -> bytes:
    """Return indented JSON, from which Python's `json` gets names that still open their files."""
    try:
        return msgspec.json.format(msgspec.json.encode(document))
    except UnicodeEncodeError:
        mended = _mended(msgspec.to_builtins(document), "surrogateescape")
        return json.dumps(mended, indent=2).encode()


def _mended(value: Any, errors: str) -> Any:
    if isinstance(value, dict):
        return {key: _mended(item, errors) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_mended(item, errors) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return readable(value, errors) if isinstance(value, str) else value

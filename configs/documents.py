"""Turns a TOML or JSON document into typed structs, with errors that name the key."""

import json
import math
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from configs import limits
from configs.errors import InputError, unknown
from configs.text import read_text

T = TypeVar("T")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file."""
    text = read_text(path, limits.DOCUMENT_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested deeper than {limits.NESTING} levels") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None


def parse_json(text: str, source: object) -> Any:
    """Parse JSON from `source`, which is named in any error."""
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError(f"{source}: nested deeper than {limits.NESTING} levels") from None
    except ValueError as error:
        raise InputError(f"{source}: not valid JSON: {error}{_hint(text, str(error))}") from None
    return document


def convert(document: object, kind: type[T], source: object) -> T:
    """Check a parsed document against a struct, and return it as one."""
    try:
        checked = _check(document, inspect.type_info(kind), "", 0)
        return msgspec.convert(checked, kind)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except msgspec.ValidationError as error:
        cause, _, where = str(error).replace("`", "").partition(" - at ")
        key = where.replace("$.", "")
        found = _found(document, key)
        raise InputError(f"{source}: {key or 'top level'}: {cause.lower()}{found}") from None


def _hint(text: str, error: str) -> str:
    """Point out the typing habits that break a line of TOML or JSON."""
    number = re.search(r"line (\d+)", error)
    line = "".join(text.split("\n")[int(number[1]) - 1 :][:1]) if number else ""
    if re.search(r"[=:]\s*-?\d+,\d", line):
        return "; write decimals with a point, not a comma"
    if re.search("[“”‘’]", line):
        return "; use straight quotes, not curly ones"
    return ""


def _found(document: Any, key: str) -> str:
    """Quote the value at a key such as `timeline[0].rounds`, if it is short."""
    try:
        for part in re.findall(r"[^.\[\]]+", key):
            document = document[int(part)] if isinstance(document, list) else document[part]
    except (LookupError, TypeError, ValueError):
        return ""
    return "" if isinstance(document, dict | list) else f", found {document!r:.60}"


def _check(value: object, expected: inspect.Type, key: str, depth: int) -> object:
    """Refuse what msgspec would report poorly, and return `value` with its keys in lower case."""
    if depth > limits.NESTING:
        raise InputError(f"{key}: nested deeper than {limits.NESTING} levels")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key}: expected a finite number, found {value}")
    options = expected.types if isinstance(expected, inspect.UnionType) else (expected,)
    for option in options:
        if isinstance(value, dict) and isinstance(option, inspect.StructType):
            return dict(_check_fields(value, option, key, depth))
        if isinstance(value, dict) and isinstance(option, inspect.DictType):
            return {
                name: _check(item, option.value_type, f"{key}.{name}", depth + 1)
                for name, item in value.items()
            }
        if isinstance(value, list | tuple) and isinstance(option, inspect.CollectionType):
            return [
                _check(item, option.item_type, f"{key}[{index}]", depth + 1)
                for index, item in enumerate(value)
            ]
        if isinstance(value, str) and isinstance(option, inspect.LiteralType):
            if value.lower() not in option.values:
                raise InputError(f"{key}: {unknown('value', value, map(str, option.values))}")
            return value.lower()
    if isinstance(value, list | tuple):
        return [_check(item, inspect.AnyType(), key, depth + 1) for item in value]
    return value


def _check_fields(
    table: dict[str, object], struct: inspect.StructType, key: str, depth: int
) -> Iterator[tuple[str, object]]:
    prefix = f"{key}." if key else ""
    fields = {field.encode_name: field.type for field in struct.fields}
    seen = set()
    for written, item in table.items():
        name = written.lower()
        if name in seen:
            raise InputError(f"{prefix}{name} is given twice, in different letter case")
        seen.add(name)
        if name in fields:
            yield name, _check(item, fields[name], prefix + name, depth + 1)
        elif struct.forbid_unknown_fields:
            raise unknown("key", prefix + written, [prefix + field for field in fields])

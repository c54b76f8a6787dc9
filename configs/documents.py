"""Turns a TOML or JSON document into typed structs, with errors that name the key."""

import json
import math
import re
import sys
import tomllib
import unicodedata
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, ValuesView
from pathlib import Path
from typing import Any, TypeGuard, TypeVar

import msgspec
from msgspec import inspect

from configs import limits
from configs.errors import InputError, unknown
from configs.frequency import is_in_hz, read_hz, unquoted_advice
from configs.text import BACKSLASH_ADVICE, CUT_OFF_ADVICE, UNREADABLE, UNREADABLE_ADVICE, read_text

T = TypeVar("T")

_DEEP_DOTTED_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{limits.NESTING}}}"""
)
"""tomllib's time on such a key grows with the square of its length."""
_TYPING_HABITS = (
    (UNREADABLE, UNREADABLE_ADVICE),
    (r"[=:]\s*-?\d+,\d", "write decimals with a point, not a comma"),
    ("[“”„‘’]", "use straight quotes, not curly ones"),
    (r'"[A-Za-z]:\\|"\.*\w*\\[^"\\]|=\s*"[^"]*\\', BACKSLASH_ADVICE),
    (
        r"[\u00a0\u202f\u200b]",
        "it holds an invisible space, as text from a web page may; retype it",
    ),
    (r"^\s*```", "remove the code fence"),
    (r"[=:[,]\s*[−–]\d", "type the minus sign as a plain -"),
    (r"[=:[,]\s*(True|TRUE|False|FALSE)\s*([,\]}#]|$)", "write true and false in lower case"),
)
_HABITS = {
    "TOML": (
        *_TYPING_HABITS,
        (r"^\s*(/[/*]|[;%])|\s(//|;)", "start a comment with #"),
        (r"""^\s*["']?[\w.-]+["']?\s*:""", "write key = value, and a table's name as [name]"),
        (r"(?i)=\s*(none|null|nil)?\s*(#|$)", "to give a key no value, leave its line out"),
        (r"(?i)=\s*(yes|no|on|off)\s*(#|$)", "write true or false, or put text in quotes"),
        (r"=\s*-?(\.\d|\d+\.(?!\w)|0\d+\s*$)", "write numbers like 0.5, 5.0 and 5"),
        (r"=\s*-?[\d.]*\d *[A-Za-z°%/]+\s*(#|$)", "leave out the unit, which is in the key's name"),
        (r"""=\s*("[^"]*|'[^']*)$""", "a quote is not closed"),
        (r"^\s*\w+ +\w[^=]*=", "join a key's words with _"),
        (
            r"""^[^=]*=[\s[]*("[^"]*",\s*)*(?!(true|false|-?\d+\.?\d*)\s*([]#,]|$))[^\s"'[{]""",
            'put text in double quotes, as in key = "text"',
        ),
        (r"^[^[{]*=[^[{]*,", "put a list in square brackets, and end no line with a comma"),
    ),
    "JSON": (
        *_TYPING_HABITS,
        (r"^\s*/[/*]", "remove the comment"),
        (r"[{,]\s*'|^\s*'", "use double quotes, not single ones"),
        (r"^\s*[}\]],?\s*$|,\s*[}\]]", "is there a comma after the last item?"),
    ),
}
"""What to advise on a broken line that has a pattern. The first that fits counts."""
_TOML_ERRORS = (
    ("Cannot declare", "a table is given twice; put its keys under one heading"),
    ("Cannot overwrite|Duplicate", "a key is given twice; remove one"),
    ("Unclosed array", "a list needs commas between its items, and a ] at its end"),
    ("at end of document", "a bracket or quote is not closed; is the file cut off?"),
)
"""What to advise on tomllib's errors that the line alone does not explain."""


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file."""
    text = read_text(path, limits.DOCUMENT_BYTES)
    if _DEEP_DOTTED_KEY.search(text):
        raise too_deep(path)
    document: dict[str, Any] = _parse(text + "\n", path, "TOML", tomllib.loads)
    return document


def parse_json(text: str, source: object) -> Any:
    """Parse JSON from `source`, which is named in any error."""
    return _parse(text, source, "JSON", _load_json)


def too_deep(source: object) -> InputError:
    """Return the error for a document past the limit on nesting."""
    return InputError(f"{source}: nested deeper than {limits.NESTING} levels")


def convert(document: object, kind: type[T], source: object) -> T:
    """Check a parsed document against a struct, and return it as one."""
    try:
        checked = _check(document, inspect.type_info(kind), "", 0)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        return msgspec.convert(checked, kind)
    except msgspec.ValidationError as error:
        cause, _, where = str(error).replace("`", "").partition(" - at ")
        key = where.replace("$.", "")
        if "[...]" in key:
            name = _refused_entry(checked, kind, key.partition("[...]")[0], str(error))
            key = key.replace("[...]", f".{name}", 1)
        found = _found(checked, key)
        raise InputError(f"{source}: {key or 'top level'}: {cause.lower()}{found}") from None


def _parse(text: str, source: object, language: str, loads: Callable[[str], Any]) -> Any:
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    try:
        document = loads(text)
    except RecursionError:
        raise too_deep(source) from None
    except ValueError as error:
        hint = f"; {advice}" if (advice := _hint(text, error, language)) else ""
        raise InputError(f"{source}: not valid {language}: {error}{hint}") from None
    level = [document]
    for _ in range(limits.NESTING):
        level = [child for parent in level for child in _containers(parent)]
    if level:
        raise too_deep(source)
    return document


def _load_json(text: str) -> Any:
    document = json.loads(text, object_pairs_hook=_without_repeats)
    # JSON can spell half of a surrogate pair, which no output could then encode.
    if re.search(r"\\u[dD]", text):
        json.dumps(document, ensure_ascii=False).encode()
    return document


def _containers(value: object) -> list[object]:
    children = value.values() if isinstance(value, dict) else value
    if not isinstance(children, list | ValuesView):
        return []
    return [child for child in children if isinstance(child, dict | list)]


def _without_repeats(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    """Build a table, in which JSON would let the last of two equal keys win in silence."""
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"{key!r:.60} is given twice")
        table[key] = value
    return table


def _hint(text: str, error: ValueError, language: str) -> str | None:
    """Point out what broke a TOML or JSON document."""
    if isinstance(error, json.JSONDecodeError) and _is_cut_off(error):
        return CUT_OFF_ADVICE
    number = re.search(r"line (\d+)", str(error))
    line = "".join(text.split("\n")[int(number[1]) - 1 :][:1])[:1000] if number else ""
    if language == "TOML" and (advice := unquoted_advice(line)):
        return advice
    return _first_advice(_TOML_ERRORS, str(error)) or _first_advice(_HABITS[language], line)


def _first_advice(table: Iterable[tuple[str, str]], text: str) -> str | None:
    return next((advice for pattern, advice in table if re.search(pattern, text)), None)


def _is_cut_off(error: json.JSONDecodeError) -> bool:
    """Tell whether nothing follows the fault but the start of a string, number or word."""
    unfinished = re.compile(r'("(\\.|[^"\\\n])*+\\?|[\w.+-]*+)\s*').fullmatch
    return error.pos > 0 and error.msg != "Extra data" and bool(unfinished(error.doc, error.pos))


def _at(document: Any, key: str) -> Any:
    """Return the value at a key such as `timeline[0].rounds`."""
    for part in re.findall(r"[^.\[\]$]+", key):
        document = document[int(part)] if isinstance(document, list) else document[part]
    return document


def _refused_entry(document: object, kind: type, key: str, error: str) -> str:
    """Name the entry of a table that msgspec refused, which its error leaves out."""
    table = _at(document, key)
    entries = list(table.items())

    def refused_up_to(last: int) -> bool:
        table.clear()
        table.update(entries[: last + 1])
        try:
            msgspec.convert(document, kind)
        except msgspec.ValidationError as other:
            return str(other) == error
        return False

    first = bisect_left(range(len(entries) - 1), True, key=refused_up_to)
    table.update(entries)
    return str(entries[first][0])


def _found(document: object, key: str) -> str:
    """Quote the value at a key, if it is short."""
    try:
        value = _at(document, key)
        return "" if isinstance(value, dict | list) else f", found {value!r:.60}"
    except (LookupError, TypeError, ValueError):
        return ""


def _check(value: object, expected: inspect.Type, key: str, depth: int) -> object:
    """Refuse what msgspec would report poorly, and return `value` with its keys in lower case."""
    if depth > limits.NESTING:
        raise too_deep(key)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key}: expected a finite number, found {value}")
    for option in _options(expected):
        if isinstance(value, dict) and isinstance(option, inspect.StructType):
            return dict(_check_fields(value, option, key, depth))
        if isinstance(value, dict) and isinstance(option, inspect.DictType):
            return _without_repeats(
                (
                    str(_check(name, option.key_type, key, depth)),
                    _check(item, option.value_type, f"{key}.{name}", depth + 1),
                )
                for name, item in value.items()
            )
        if isinstance(value, list | tuple) and isinstance(option, inspect.CollectionType):
            return [
                _check(item, option.item_type, f"{key}[{index}]", depth + 1)
                for index, item in enumerate(value)
            ]
        if isinstance(value, str) and isinstance(option, inspect.LiteralType | inspect.StrType):
            return _check_text(value, option, key)
    if isinstance(value, list | tuple):
        return [_check(item, inspect.AnyType(), key, depth + 1) for item in value]
    return value


def _options(expected: inspect.Type) -> tuple[inspect.Type, ...]:
    return expected.types if isinstance(expected, inspect.UnionType) else (expected,)


def _in_hz(value: object, expected: inspect.Type, key: str) -> object:
    """Return the value of a key in Hz with each frequency in it as a number."""
    for option in _options(expected):
        if isinstance(option, inspect.FloatType) and _may_be_frequency(value):
            return read_hz(value, key, option.ge or 0, option.le or sys.float_info.max)
        if isinstance(value, list) and isinstance(option, inspect.VarTupleType | inspect.TupleType):
            # The only tuple of a fixed length is a band, whose two edges are of one type.
            each = (
                option.item_types[0] if isinstance(option, inspect.TupleType) else option.item_type
            )
            return [_in_hz(item, each, f"{key}[{index}]") for index, item in enumerate(value)]
    return value


def _may_be_frequency(value: object) -> TypeGuard[str | float]:
    """Leave other types to msgspec, and also an integer that may be too long to print."""
    return isinstance(value, str | float) or (type(value) is int and value.bit_length() < 64)


def _check_text(text: str, expected: inspect.LiteralType | inspect.StrType, key: str) -> str:
    if UNREADABLE in text:
        raise InputError(f"{key}: {UNREADABLE_ADVICE}")
    if isinstance(expected, inspect.StrType):
        # Only names have a length limit. They must match however their accents were stored,
        # while a path must stay as it was written.
        return unicodedata.normalize("NFC", text) if expected.max_length else text
    if not isinstance(expected.values[0], str):
        return text
    if text.lower() not in expected.values:
        raise InputError(f"{key}: {unknown('value', text, map(str, expected.values))}")
    return text.lower()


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
            checked = _check(item, fields[name], prefix + name, depth + 1)
            yield name, _in_hz(checked, fields[name], prefix + name) if is_in_hz(name) else checked
        elif struct.forbid_unknown_fields:
            raise unknown("key", prefix + written, [prefix + field for field in fields])

"""Finds the modules beside a user's file that it imports, and runs none of them."""

import ast
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def imported_modules(path: Path, text: bytes) -> list[bytes]:
    """Return the text of each, whether it is imported directly or by another, in order of name."""
    found, waiting = {path: text}, [path]
    while waiting:
        importer = waiting.pop()
        for file in _candidates(importer, found[importer], path.parent):
            with suppress(OSError):
                if file not in found and file.is_file():
                    found[file] = file.read_bytes()
                    waiting.append(file)
    return [found[file] for file in sorted(found.keys() - {path})]


def _candidates(importer: Path, text: bytes, folder: Path) -> Iterator[Path]:
    """Yield every file that a module's import statements could name."""
    try:
        nodes = ast.walk(ast.parse(text))
    except (SyntaxError, ValueError, RecursionError):
        return  # Loading it will give the line.
    for node in nodes:
        match node:
            case ast.Import():
                start, names = folder, [alias.name for alias in node.names]
            case ast.ImportFrom() if node.level <= len(importer.parents):
                start = importer.parents[node.level - 1] if node.level else folder
                names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            case _:
                continue
        for name in names:
            parts = name.lstrip(".").split(".")
            for count in range(len(parts) if parts[0] != "skynull" else 0):
                package = start.joinpath(*parts[:count])
                yield from (package / f"{parts[count]}.py", package / parts[count] / "__init__.py")

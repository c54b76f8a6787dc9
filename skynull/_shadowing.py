"""Finds a user's modules that Python would import in place of skynull's packages.

This needs only the standard library, and runs none of the files that it finds.
"""

import sys
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from inspect import getattr_static
from pathlib import Path

PACKAGES = ("configs", "controller", "dsp", "nodes", "sim_backend")
"""The top-level packages that are installed beside `skynull`."""

_ROOT = Path(__file__).parents[1]


def shadowing_here() -> str | None:
    """Say in one line what shadows a package in this process, and what to do. None if nothing."""
    return _join(
        _imported(name) if name in sys.modules else _found(find_spec(name)) for name in PACKAGES
    )


def shadowing_on(path: Sequence[str]) -> str | None:
    """Say the same of a new process whose search for modules begins with the folders of `path`."""
    return _join(_found(PathFinder.find_spec(name, path)) for name in PACKAGES)


def _join(problems: Iterable[str | None]) -> str | None:
    return ". Also, ".join(filter(None, problems)) or None


def _found(spec: ModuleSpec | None) -> str | None:
    # A folder without __init__.py has no origin. Python prefers our package to it, wherever it is.
    return _problem(spec.name, spec.origin) if spec and spec.origin else None


def _imported(name: str) -> str | None:
    module = sys.modules[name]
    # A plain getattr would run a module that was imported lazily.
    place = getattr_static(module, "__file__", None)
    place = place or next(iter(getattr_static(module, "__path__", ())), None)
    if not place:
        return (
            f"sys.modules[{name!r}] shadows skynull's package {name!r}; "
            "remove that entry before importing skynull"
        )
    problem = _problem(name, place)
    return problem and f"{problem}, and restart Python, which has already imported it"


def _problem(name: str, place: str) -> str | None:
    """Describe a module's file or folder, unless it is ours."""
    found = Path(place).absolute()
    if found.parent.resolve() == (_ROOT / name).resolve():
        return None
    own = found.parent if found.stem == "__init__" else found
    return (
        f"{found} shadows skynull's package {name!r}; rename {own.name} "
        f"(to my_{own.name}, for example) or move it out of {own.parent}"
    )

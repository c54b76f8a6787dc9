"""Checks that a child process will import skynull's packages, and not a user's of the same name.

`import skynull` checks only this process, at that moment. A child searches afresh.
"""

import os
import sys

from configs.errors import InputError
from skynull._shadowing import shadowing_on


def check_daemon_imports() -> None:
    """Raise InputError for a clash on PYTHONPATH, where a daemon and the air look first."""
    if folders := os.environ.get("PYTHONPATH"):
        _check(folders.split(os.pathsep))


def check_worker_imports() -> None:
    """Raise InputError for a clash on `sys.path`, which a pool's workers take over."""
    _check(sys.path)


def _check(path: list[str]) -> None:
    if problem := shadowing_on(path):
        raise InputError(f"cannot start a child process: {problem}")

"""Reads and loads a function from a user's file, and says on which line of it an error arose."""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from configs import limits
from configs.errors import InputError, unknown
from configs.paths import as_path
from nodes.own.imports import imported_modules

_LONGEST_CAUSE = 500
_loading: ContextVar[bool] = ContextVar("loading", default=False)


class Code(NamedTuple):
    """A function's name, and its file as that was when it was read."""

    path: str
    function: str
    text: bytes
    sha256: str
    """Of the file and then the modules beside it that it imports, for either kind of line end."""

    @property
    def reference(self) -> str:
        """`FILE:FUNCTION`."""
        return f"{self.path}:{self.function}"

    def load(self) -> Callable[..., Any]:
        """Run the file as a new module, and return the function. Raises InputError if it cannot."""
        # Last, so that a user's `configs.py` cannot take the place of skynull's.
        if (folder := str(Path(self.path).parent)) not in sys.path:
            sys.path.append(folder)
        module = ModuleType(f"skynull_own_{Path(self.path).stem}")
        module.__file__, sys.modules[module.__name__] = self.path, module
        token = _loading.set(True)
        try:
            exec(_compiled(self.text, self.path), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(self.blame(error)) from error
        finally:
            _loading.reset(token)
        function: Callable[..., Any] | None = getattr(module, self.function, None)
        if not callable(function):
            found = [name for name, each in vars(module).items() if inspect.isfunction(each)]
            problem = unknown("function", self.function, found) if found else "it has no function"
            raise InputError(f"{self.path}: {problem}")
        return function

    def blame(self, error: BaseException) -> str:
        """Return an error as `file:line: kind: text`."""
        line, text = self.line_of(error), str(error)
        if isinstance(error, SyntaxError) and error.filename == self.path:
            line, text = error.lineno, error.msg
        return self.at(line, ": ".join(filter(None, (type(error).__name__, text[:_LONGEST_CAUSE]))))

    def line_of(self, error: BaseException) -> int | None:
        """Return the innermost line of this file that an error passed through."""
        stack = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in stack if frame.f_code.co_filename == self.path]
        return lines[-1] if lines else None

    def at(self, line: int | None, cause: str) -> str:
        """Return a cause as `file:line: cause`. With no line, it is that of the function's name."""
        if line is None:
            name = re.escape(self.function.encode())
            found = re.search(rb"^(async def |def |class )?%b\b" % name, self.text, re.MULTILINE)
            line = self.text.count(b"\n", 0, found.start() if found else 0) + 1
        return f"{self.path}:{line}: {cause}"


def read_code(reference: str, sha256: str | None = None) -> Code:
    """Read `FILE:FUNCTION`, and run none of it. Raises InputError unless it has any given digest.

    A file that is known by its digest may also lie in the working directory, as on a cluster.
    """
    name, _, function = reference.rpartition(":")
    path = as_path(name)
    if sha256 and not path.exists() and Path(path.name).exists():
        path = Path(path.name).absolute()
    try:
        with path.open("rb") as file:
            text = file.read(limits.DOCUMENT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(text) > limits.DOCUMENT_BYTES:
        raise InputError(f"{path} is over the limit of {limits.DOCUMENT_BYTES >> 20} MiB")
    whole = b"\0".join([text, *imported_modules(path, text)]).replace(b"\r\n", b"\n")
    code = Code(str(path), function, text, hashlib.sha256(whole).hexdigest())
    if sha256 not in (None, code.sha256):
        raise InputError(
            f"{path} is not the file that the experiment was set up with, as its SHA-256 differs; "
            "that also covers the modules beside it that it imports"
        )
    return code


def check_not_loading() -> None:
    """Raise InputError in a file that is being loaded, which might else load itself for ever."""
    if _loading.get():
        raise InputError(
            "a scheme's file is loaded as a module, and may not start an experiment then; "
            'put that under `if __name__ == "__main__":`'
        )


@lru_cache(maxsize=1)
def _compiled(text: bytes, path: str) -> CodeType:
    return compile(text, path, "exec", dont_inherit=True)

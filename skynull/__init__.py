"""Cancel cellular interference at a UAV, on SoapySDR radios or simulated ones.

These names are the public API, which later releases keep. `docs/api.md` describes them. Each is
imported on first use, so that a daemon or a radio back end does not load the controller.
"""

import _signal  # type: ignore[import-not-found]  # Unlike `signal`, it is loaded already.
import os as _os
import sys as _sys

# The command's first lines are these. Until it has anything to undo, Ctrl-C ends it at once.
# Its name stands before its arguments, as the script's path or after -m.
if _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler and any(
    f"/{name}".endswith("/skynull") for name in _sys.orig_argv[-len(_sys.argv) :][:1]
):
    _signal.signal(_signal.SIGINT, lambda *_: _os._exit(130))

from importlib import import_module
from typing import TYPE_CHECKING

from skynull import _shadowing

if TYPE_CHECKING:
    from configs.errors import InputError, RunError, SkynullError
    from configs.loader import load_config
    from configs.schema import SCHEMES, Config
    from controller.model.snapshot import Snapshot
    from controller.model.solve import Solution, solve
    from controller.record.figures import Figures
    from controller.record.reader import Record, open_record
    from controller.record.schema import Frame
    from controller.record.summary import Summary, summarize
    from controller.studies.sweep import sweep
    from controller.testbed import Testbed
    from dsp.arrays import Samples
    from nodes.radio.interface import FaultKind, Radio, RadioError, Readback, StreamError, Tuning
    from nodes.roles.local_view import LocalView

__all__ = [
    "SCHEMES",
    "Config",
    "FaultKind",
    "Figures",
    "Frame",
    "InputError",
    "LocalView",
    "Radio",
    "RadioError",
    "Readback",
    "Record",
    "RunError",
    "Samples",
    "SkynullError",
    "Snapshot",
    "Solution",
    "StreamError",
    "Summary",
    "Testbed",
    "Tuning",
    "load_config",
    "open_record",
    "solve",
    "summarize",
    "sweep",
]

_NAMES_BY_MODULE = {
    "configs.errors": ("InputError", "RunError", "SkynullError"),
    "configs.loader": ("load_config",),
    "configs.schema": ("SCHEMES", "Config"),
    "controller.record.reader": ("Record", "open_record"),
    "controller.record.schema": ("Frame",),
    "controller.record.figures": ("Figures",),
    "controller.record.summary": ("Summary", "summarize"),
    "controller.model.snapshot": ("Snapshot",),
    "controller.model.solve": ("Solution", "solve"),
    "controller.studies.sweep": ("sweep",),
    "controller.testbed": ("Testbed",),
    "dsp.arrays": ("Samples",),
    "nodes.roles.local_view": ("LocalView",),
    "nodes.radio.interface": (
        *("FaultKind", "Radio", "RadioError"),
        *("Readback", "StreamError", "Tuning"),
    ),
}

if _problem := _shadowing.shadowing_here():
    raise ImportError(_problem)
# Each is only a docstring. Once imported, it stays ours whatever a script then does to sys.path.
for _package in _shadowing.PACKAGES:
    import_module(_package)

if not TYPE_CHECKING:  # A type checker that saw __getattr__ would accept any misspelt name.

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = value = getattr(import_module(module), name)
                return value
        raise AttributeError(f"module 'skynull' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

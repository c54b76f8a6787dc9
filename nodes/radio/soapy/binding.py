"""Finds SoapySDR's Python binding, which has no wheel and so lies outside the environment."""

import functools
import importlib
import importlib.util
import re
import sys
from collections.abc import Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from nodes.radio.interface import RadioError

Device: TypeAlias = Any
"""An open SoapySDR.Device. The binding has no types."""

INSTALL = "sudo apt install --no-install-recommends python3-soapysdr"
CONDA_INSTALL = "micromamba create -n skynull -c conda-forge python=3.12 soapysdr"
_FOR_A_USRP = (
    ". A new USRP also needs `sudo uhd_images_downloader -i /usr/share/uhd/images`, "
    "and must then be plugged in again"
)
OLDEST_PYTHON = (3, 11)
PREFIXES = (sys.base_prefix, "/usr/local", "/usr", "/opt/homebrew")

# These numbers are part of SoapySDR's C ABI (Constants.h and Errors.h).
TX, RX = 0, 1
END_BURST, HAS_TIME, END_ABRUPT = 1 << 1, 1 << 2, 1 << 3
TIMEOUT, STREAM_ERROR, CORRUPTION, OVERFLOW = -1, -2, -3, -4
NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = -5, -6, -7

DRIVER_ERRORS = (RuntimeError, ValueError, IndexError, OverflowError, SystemError)
"""What the binding turns a driver's C++ exceptions into, according to their type."""


@functools.cache
def load_binding() -> ModuleType:
    """Return the module `SoapySDR`, or raise a RadioError that says how to get it."""
    try:
        if importlib.util.find_spec("SoapySDR"):
            return importlib.import_module("SoapySDR")
        # Only these two are imported: the folder on sys.path would bring the system's numpy too.
        folder = _system_folder()
        _import_from(folder, "_SoapySDR")
        return _import_from(folder, "SoapySDR")
    except ImportError as error:
        raise RadioError(f"SoapySDR's binding does not load: {error}; try `{INSTALL}`") from error


def install_root() -> Path:
    """Return the prefix that holds SoapySDR's headers and drivers.

    A conda package may still name the folder that it was built in.
    """
    soapy = load_binding()
    named = Path(soapy.getRootPath())
    return named if named.is_dir() else Path(soapy.__file__ or "").resolve().parents[3]


def load_modules() -> list[str]:
    """Load every installed driver, and return the paths of their files."""
    soapy = load_binding()
    # SoapySDR stops doing this itself once the virtual device has been loaded by hand.
    soapy.loadModules()
    if found := list(soapy.listModules()):
        return found
    found = list(soapy.listModules(f"{install_root()}/lib/SoapySDR/modules{soapy.getABIVersion()}"))
    for path in found:
        soapy.loadModule(path)
    return found


def open_device(arguments: Mapping[str, str]) -> Device:
    """Open the device that the arguments select."""
    load_modules()
    soapy = load_binding()
    # A binding built by a current SWIG takes a dict for a list of device strings, and finds none.
    # A lab's mock of the binding may lack the library's own type.
    kwargs = getattr(soapy, "SoapySDRKwargs", dict)(dict(arguments))
    try:
        return soapy.Device(kwargs)
    except DRIVER_ERRORS as error:
        device = ",".join(f"{key}={value}" for key, value in arguments.items())
        raise RadioError(
            f"cannot open {device!r}: {error}; see that its SoapySDR module is installed, "
            "that it is plugged in, and that no other program holds it"
            + (_FOR_A_USRP if arguments["driver"] == "uhd" else "")
        ) from error


def describe(code: int) -> str:
    """Return the name of a stream call's result, such as OVERFLOW."""
    return str(load_binding().errToStr(code))


def _system_folder() -> Path:
    ours = sys.version_info[:2]
    found = {
        _python_version(extension) or ours: extension.parent
        for prefix in reversed(PREFIXES)
        for extension in Path(prefix).glob("lib*/python3*/*-packages/_SoapySDR*.so")
    }
    if ours in found:
        return found[ours]
    if not found:
        raise RadioError(f"SoapySDR's Python binding is not installed; run `{INSTALL}`")
    theirs = max(found)
    maker = f"python3.{theirs[1]} -m venv" if theirs >= OLDEST_PYTHON else CONDA_INSTALL
    raise RadioError(
        f"SoapySDR's binding in {found[theirs]} is built for Python 3.{theirs[1]}, and this is "
        f"Python 3.{ours[1]}; install skynull in an environment made with `{maker}`"
    )


def _python_version(extension: Path) -> tuple[int, int] | None:
    """Packages name the version in the file, and builds from source only in the folder."""
    match = re.search(r"cpython-3(\d+)", extension.name) or re.fullmatch(
        r"python3\.(\d+)", extension.parent.parent.name
    )
    return (3, int(match[1])) if match else None


def _import_from(folder: Path, name: str) -> ModuleType:
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None or spec.loader is None:
        raise ImportError(f"{folder} holds no {name} for this interpreter")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules[name] = module
    return module

"""Compiles the virtual device on first use, into the user's cache."""

import fcntl
import hashlib
import os
import platform
import shlex
import subprocess
from contextlib import suppress
from pathlib import Path

from nodes.radio.interface import RadioError
from nodes.radio.soapy.binding import install_root, load_binding

SOURCE = Path(__file__).with_name("module")
INSTALL = "sudo apt install --no-install-recommends g++ libsoapysdr-dev"
# The module only copies samples, so optimising it would just double the first run's wait.
FLAGS = ("-std=c++17", "-O0", "-shared", "-fPIC", "-fvisibility=hidden")
COMPILE_TIMEOUT_S = 120


def build_module() -> Path:
    """Return the compiled module. Of several callers, one compiles it and the others wait."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "skynull"
    module = cache / f"virtual-device-{_fingerprint()}.so"
    if module.exists():
        return module
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (cache / "build.lock").open("w") as lock:
            # On a file system without locks, each caller compiles its own.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not module.exists():
                # Under another name until it is whole, and one that the compiler of a killed
                # process cannot still be writing.
                partial = module.with_suffix(f".{os.getpid()}.partial")
                _compile(partial)
                partial.replace(module)
    except OSError as error:
        raise RadioError(
            f"cannot keep the virtual device in {cache}: {error.strerror}; "
            "set XDG_CACHE_HOME to a folder that you can write"
        ) from error
    return module


def _fingerprint() -> str:
    """Cover all that the module depends on, since machines may share a home folder."""
    digest = hashlib.sha256(
        repr(
            (FLAGS, platform.machine(), platform.libc_ver(), load_binding().getABIVersion())
        ).encode()
    )
    for path in sorted(SOURCE.glob("*.[ch]pp")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _compile(output: Path) -> None:
    compiler = shlex.split(os.environ.get("CXX", "")) or ["g++"]
    root = install_root()
    command = [*compiler, *FLAGS, str(SOURCE / "device.cpp"), "-o", str(output)]
    command += [f"-I{root / 'include'}", f"-L{root / 'lib'}", "-lSoapySDR"]
    try:
        result = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=COMPILE_TIMEOUT_S,
            check=False,
        )
    except OSError as error:
        raise RadioError(
            f"the virtual device needs a C++ compiler, and {compiler[0]} cannot be run; "
            f"run `{INSTALL}`, or set CXX"
        ) from error
    except subprocess.TimeoutExpired as error:
        raise RadioError(
            f"{compiler[0]} did not build the virtual device in {COMPILE_TIMEOUT_S} s"
        ) from error
    if result.returncode:
        raise RadioError(
            f"the virtual device does not compile; for SoapySDR's headers, run `{INSTALL}`. "
            f"{compiler[0]} said:\n{result.stderr.strip()[:1000]}"
        )

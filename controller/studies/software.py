"""Names the software that a sweep's results depend on, so that machines can be compared."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

_LIBRARIES = ("skynull", "numpy", "scipy", "cvxpy")
_PACKAGES = ("configs", "controller", "dsp", "nodes", "sim_backend")


def installed() -> dict[str, str]:
    """Return each library's version, and a digest of skynull's source, which changes more often."""
    return {name: version(name) for name in _LIBRARIES} | {"skynull's source": _source_digest()}


@cache
def _source_digest() -> str:
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(path for package in _PACKAGES for path in (root / package).rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]

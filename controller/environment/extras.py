"""Optional dependencies, and how to install those that are missing."""

from importlib.util import find_spec

from configs.errors import RunError


def require(module: str, extra: str, purpose: str) -> None:
    """Raise an error with the install command, unless `module` can be imported."""
    if find_spec(module) is None:
        raise RunError(
            f"{purpose} needs {module}, which is not installed; "
            f"in skynull's source folder, run: pip install '.[{extra}]'"
        )

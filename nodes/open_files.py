"""Copes with a process that has many open files, or may have few."""

import resource
import select
from pathlib import Path

from configs.errors import RunError

_ADVICE = "raise it with `ulimit -n`, or with LimitNOFILE in a systemd unit"
LIMIT_TOO_LOW = f"the limit of open files is too low; {_ADVICE}"


def require_files(count: int) -> None:
    """Raise RunError unless this process may open so many more files.

    At the limit, ZeroMQ would abort, or try to connect for ever.
    """
    needed = len(list(Path("/dev/fd").iterdir())) + count
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if needed > limit:
        raise RunError(f"{needed} open files are needed, and the limit is {limit}; {_ADVICE}")


def is_readable(descriptor: int, timeout_s: float) -> bool:
    """Wait for data, or for its end. `select.select` takes no descriptor over 1023."""
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(1000 * timeout_s))

"""The `skynull_testbed` fixture, for users' own tests.

pytest loads this in every run where skynull is installed, also beside a user's own `controller.py`.
So it is installed as the top-level module `_skynull_pytest`, and imports skynull only on use.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from configs.loader import ConfigSource
    from skynull import Testbed


@pytest.fixture
def skynull_testbed(tmp_path: Path) -> Iterator[Callable[..., Testbed]]:
    """Start a testbed: `skynull_testbed(config="bench", overrides=None)`.

    It ends with the test, and its record is kept under the test's `tmp_path`. It is never armed, so
    only simulated radios transmit.
    """
    from skynull import Testbed

    with ExitStack() as running:

        def start(
            config: ConfigSource = "bench", overrides: Mapping[str, object] | None = None
        ) -> Testbed:
            return running.enter_context(Testbed(config, overrides, out=tmp_path / "runs"))

        yield start

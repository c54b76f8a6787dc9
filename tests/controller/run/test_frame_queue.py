"""Which scripts have frames ordered ahead of them."""

import pytest

from tests.controller.run.nodes import Run


@pytest.mark.parametrize(
    ("between_frames", "allowed"),
    [
        ("..", True),
        (".c", True),
        (".s", True),
        ("c.c", True),
        ("cc", False),
        ("ss", False),
        ("sc", False),
        ("ccc.", True),
        ("ccE", True),
    ],
)
def test_twice_in_a_row_is_a_habit(clock, between_frames, allowed):
    """After each frame comes nothing, a change, something slow, or both after the End of a run."""
    queue = Run().loop.queue
    for event in between_frames:
        queue.frame_given(more_wanted=event != "E")
        if event in "cE":
            queue.change_made()
        clock.now_s += 0.2 if event in "sE" else 0.001
        queue.frame_wanted("cb", (), patience_s=0.05)
    assert queue.looks_ahead == allowed

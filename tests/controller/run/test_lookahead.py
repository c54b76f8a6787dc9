"""Which scripts have frames ordered ahead of them."""

import pytest

from controller.run.lookahead import Lookahead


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
    lookahead = Lookahead()
    for event in between_frames:
        lookahead.frame_given(more_wanted=event != "E")
        if event in "cE":
            lookahead.change_made()
        clock.now_s += 0.2 if event in "sE" else 0.001
        lookahead.frame_wanted(patience_s=0.05)
    assert lookahead.allowed == allowed

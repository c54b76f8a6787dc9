"""A newcomer's path. Each `sh`, `console` and `python` block of these pages is run as it stands."""

import re
import shutil

import numpy as np
import pytest

import skynull
from controller.studies.link.level import LinkLevel
from tests.manual.pages import DOCS, ROOT, blocks
from tests.manual.walks import follow, follow_the_tutorial, shell


def test_the_tutorial(tmp_path):
    follow_the_tutorial(tmp_path)


def test_the_ci_guide(tmp_path):
    ((_, tests),) = blocks(DOCS / "ci-guide.md", "python")
    (tmp_path / "test_mine.py").write_text(tests)
    assert "1 passed" in shell("pytest -p no:hypothesispytest", tmp_path)
    follow("ci-guide.md", tmp_path)
    assert skynull.solve(tmp_path / "result.json")["closed_loop"].sinr_db > 40


def test_the_guide_to_several_blocks(tmp_path):
    follow("blocks.md", tmp_path)


def test_the_guide_to_several_antennas(tmp_path):
    follow("antennas.md", tmp_path)


def test_the_link_guide(tmp_path):
    ((_, script),) = blocks(DOCS / "link.md", "python")
    (tmp_path / "mine.py").write_text(script)
    assert shell("python mine.py", tmp_path) == "[b'climb to 120 m']\n"


def test_the_research_guide(tmp_path):
    """Its notebook is run by `tests/experiments/test_notebooks.py`."""
    (_, protocol), (_, config) = blocks(DOCS / "research-guide.md", "python", "toml")[:2]
    (tmp_path / "mine.py").write_text(protocol)
    (tmp_path / "mine.toml").write_text(config)
    follow("research-guide.md", tmp_path)
    assert (tmp_path / "study" / "cdf.png").exists()


@pytest.mark.long
def test_the_field_guide(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    follow("field-guide.md", tmp_path)
    assert list(tmp_path.glob("rehearsal/*/export/run.mat"))


def test_make_run_takes_a_drop_that_cancels_and_says_how_common_those_are():
    script = shell("env -u ARGS -u MAKEFLAGS make --dry-run run", ROOT)
    (seed,) = re.findall(r"skynull run --seed (\d+)\n", script)
    level = LinkLevel(skynull.load_config("paper", {"run.seed": int(seed)}))
    rates = level.figures(range(20_000))["rate_bps_hz"]
    sinr, plain = (2 ** rates[scheme] - 1 for scheme in ("closed_loop", "cb"))
    some, much = (np.mean(sinr > factor * plain) for factor in (10, 1000))
    assert sinr[0] > 1000 * plain[0]
    assert f"gains over 10 dB in {some:.0%} of drops, and over 30 dB in {much:.0%}" in script

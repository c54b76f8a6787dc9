"""The compiled kernels against their twins in numpy."""

import ctypes
import ctypes.util
import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import skynull_kernels as kernels
from sim_backend.physics import impairments
from sim_backend.physics.draws import Draws
from sim_backend.physics.noise import ThermalNoise
from sim_backend.physics.resampler import Path, Span, Tape, superpose
from tests.manual.pages import ROOT
from tests.missing import do_without


@pytest.fixture
def both_ways(monkeypatch):
    if not kernels.compiled:
        pytest.skip("the kernels are not compiled; install a C compiler, and then skynull again")

    def run(work):
        compiled = work()
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "compiled", None)
            return compiled, work()

    return run


def signal(count):
    return np.random.default_rng(count).normal(0, 0.5, 2 * count).astype("f4").view("c8")


def applied(change, count):
    samples = signal(count)
    change(samples)
    return samples


@pytest.mark.parametrize("count", [1, 13, 100_003])
@pytest.mark.parametrize(
    ("change", "tolerance"),
    [
        (lambda samples: impairments.quantize(samples, 4), 0),
        (lambda samples: impairments.quantize(samples, 24), 0),
        (lambda samples: impairments.mix(samples, 0.1 - 0.2j, -0.03 + 0.01j), 1e-6),
        (lambda samples: ThermalNoise(Draws((1,))).add(samples, 12_345, 0.25), 2e-6),
    ],
)
def test_impairments_agree(both_ways, change, tolerance, count):
    compiled, plain = both_ways(lambda: applied(change, count))
    assert np.abs(compiled - plain).max() <= tolerance


@pytest.mark.parametrize("piece", [16, 128, 512])
def test_sums_agree_within_bursts_and_beyond_their_ends(both_ways, piece):
    draw = np.random.default_rng(piece)
    spans = [Span(Tape(signal(3 * piece + 5), piece), 0, 9), Span(Tape(signal(1), piece), 6, 4)]
    edges = np.concatenate([np.arange(-3, 7), np.arange(-2, 3)])
    paths = [
        Path(
            piece * edges + draw.uniform(-20, 20) + draw.normal(0, 1e-3, len(edges)),
            size * (1 + 0.2 * signal(len(edges)).astype(complex)),
            1e6 + 3.3 * edges,
        )
        for size in (1.0, 0.3j, 0.0)
    ]
    compiled, plain = both_ways(lambda: superpose(spans, paths, 10, piece))
    assert np.abs(plain).max() > 1
    assert np.abs(compiled - plain).max() < 1e-5


@pytest.mark.parametrize("samples", [signal(8)[::2], signal(8).astype(complex)])
def test_a_kernel_refuses_an_array_that_it_would_misread(both_ways, samples):
    with pytest.raises(ctypes.ArgumentError, match=r"contiguous|expected an array of complex64"):
        both_ways(lambda: impairments.quantize(samples, 12))


@pytest.mark.parametrize("content", [None, b"built for another machine"])
def test_kernels_that_cannot_be_loaded_are_left_out(tmp_path, content):
    if content:
        (tmp_path / "kernels.so").write_bytes(content)
    assert kernels.load(tmp_path / "kernels.so") is None


def test_a_library_that_lacks_a_kernel_is_left_out():
    name = ctypes.util.find_library("m")
    assert ctypes.CDLL(name).cos
    assert kernels.load(name) is None


@pytest.mark.long
def test_clang_builds_kernels_that_load(tmp_path, monkeypatch):
    clang = shutil.which("clang-14") or shutil.which("clang")
    if not clang:
        do_without("Clang is missing", "clang")
    build = [sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT]
    subprocess.run(build, cwd=tmp_path, env=os.environ | {"CC": clang}, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        (name,) = (name for name in wheel.namelist() if name.endswith(".so"))
        monkeypatch.setattr(kernels, "compiled", kernels.load(wheel.extract(name, tmp_path)))
    assert kernels.compiled
    samples = np.full(100, 0.3 - 2j, "c8")
    impairments.quantize(samples, 4)
    assert set(samples) == {0.25 - 1j}

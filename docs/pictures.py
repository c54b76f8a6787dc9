"""Draws the manual's pictures of a run, its report and its live page. `make pictures` runs it."""

import shutil
import socket
import tempfile
from pathlib import Path

import skynull
from benchmarks.browser import chromium, watching
from controller.output.plotting import STYLES, own_settings, render
from controller.report import charts, curves, theme
from controller.report.aggregate import Aggregate
from controller.report.page import write_report
from controller.report.pictures import before_and_after

IMAGES = Path(__file__).parent / "images"


def record(preset: str, overrides: dict[str, object], out: Path) -> skynull.Record:
    """Run a preset on the seed that `make run` uses."""
    with skynull.Testbed(preset, {"run.seed": 2, **overrides}, out=out) as testbed:
        list(testbed.run())
    return skynull.open_record(out)


def draw_before_and_after(run: skynull.Record) -> None:
    """Draw the README's picture: the report's constellations, each with its SINR."""
    pictures = before_and_after(run.manifest, Aggregate(run.frames()), "closed_loop", STYLES)
    with own_settings(theme.SETTINGS):
        figure = charts.constellations(pictures)
        figure.set_size_inches(6.4, 3.9)
        for axes, picture in zip(figure.axes, pictures, strict=True):
            measured = picture.frame.measured
            assert measured
            axes.set_title(f"{picture.title}: {measured.sinr_db:.0f} dB", size="medium")
        figure.suptitle("The UAV's symbols and SINR, on simulated radios", weight="bold")
        (IMAGES / "before-and-after.png").write_bytes(render(figure))


def draw_blocks(out: Path) -> None:
    """Draw the report's spectrum of the run that the guide to several blocks begins with."""
    keys = {"run.seed": 1, "network.blocks": 6, "radio.rx_gain_db": 19}
    run = record("bench", keys | {"link.traffic": "full", "frame.downlink_s": 0.02}, out)
    pictures = before_and_after(run.manifest, Aggregate(run.frames()), "closed_loop", STYLES)
    with own_settings(theme.SETTINGS):
        figure = charts.spectra(run.manifest, pictures)
        figure.suptitle("Six blocks at the UAV, on simulated radios", weight="bold")
        (IMAGES / "blocks-spectrum.png").write_bytes(render(figure))


def draw_stream(out: Path) -> None:
    """Draw the tutorial's stream, with datagrams of 150 kbit/s in place of a video."""
    with (
        skynull.Testbed("stream", out=out) as testbed,
        socket.socket(type=socket.SOCK_DGRAM) as udp,
    ):
        sent = 0
        for frame in testbed.run():
            while sent * 8 * 1316 < 150e3 * frame.time_s:
                sent += bool(udp.sendto(bytes(1316), ("127.0.0.1", 5000)))
    carried = Aggregate(skynull.open_record(out).frames()).carried
    goodputs = {name: curves.goodput_kbps(series) for name, series in carried.items()}
    with own_settings(theme.SETTINGS):
        figure = charts.goodput_over_time(goodputs, STYLES, [], (7.0, 3.0))
        figure.axes[0].legend([*goodputs])
        figure.suptitle("A stream of 150 kbit/s, on simulated radios", weight="bold")
        (IMAGES / "stream.png").write_bytes(render(figure))


def draw_own_cdf(folder: Path) -> None:
    """Draw the research guide's CDF, from that page's own protocol."""
    page = (IMAGES.parent / "research-guide.md").read_text("utf-8")
    (folder / "mine.py").write_text(page.partition("```python")[2].partition("```")[0])
    own = {"own.mine.protocol": f"{folder / 'mine.py'}:by_strength"}
    skynull.sweep("paper", own, drops=500, keep_drops=True, out=folder / "study")
    shutil.copy(folder / "study" / "cdf.png", IMAGES / "own-cdf.png")


def draw_antennas(out: Path) -> None:
    """Draw the sweep of the guide to several antennas."""
    skynull.sweep("paper", vary={"uav.antennas": [1, 2, 3, 4]}, drops=20_000, out=out)
    shutil.copy(out / "sweep.png", IMAGES / "antennas.png")


with tempfile.TemporaryDirectory() as folder, chromium() as browser:
    draw_own_cdf(Path(folder))
    draw_blocks(Path(folder, "blocks"))
    draw_antennas(Path(folder, "antennas"))
    draw_stream(Path(folder, "stream"))
    still = record("paper", {"require.sinr_db": 35}, Path(folder, "still"))
    draw_before_and_after(still)
    page = browser.new_page(viewport={"width": 1180, "height": 1085})
    page.goto(write_report(still).as_uri())
    page.screenshot(path=IMAGES / "report.png")

    flown = record("field", {"run.duration_s": 3, "require.sinr_db": 35}, Path(folder, "flown"))
    with watching(flown.directory) as (_, url):
        page.set_viewport_size({"width": 1366, "height": 1190})
        page.goto(url)
        page.wait_for_selector("[data-figure=phase] .trace")
        page.screenshot(path=IMAGES / "watch.png")

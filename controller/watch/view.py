"""What the browser is sent: the page's own files, and the state of the run as text and figures."""

from collections.abc import Mapping, Set
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from configs.schema import Config
from controller.output.text import printable
from controller.record.figures import Figures
from controller.report import curves, templating
from controller.report.aggregate import Aggregate
from controller.report.flight import flight_map
from controller.report.headline import USUAL, headline
from controller.report.pictures import WITH, reach
from controller.report.places import network_map
from controller.watch import charts
from controller.watch.follower import Follower
from controller.watch.map import live_map
from controller.watch.plotly_spec import Spec
from controller.watch.server import Resource
from controller.watch.status import Status
from dsp.schemes.catalogue import cancels

_HERE = Path(__file__).parent


def assets() -> dict[str, Resource]:
    """Return every file of the page, by its path in a URL."""
    from plotly.offline import get_plotlyjs

    own = _HERE / "assets"
    return {
        "/": Resource.of("text/html", (own / "index.html").read_bytes()),
        "/page.css": Resource.of("text/css", (templating.TEMPLATES / "page.css").read_bytes()),
        "/watch.css": Resource.of("text/css", (own / "watch.css").read_bytes()),
        "/watch.js": Resource.of("text/javascript", (own / "watch.js").read_bytes()),
        "/plotly.js": Resource.of("text/javascript", get_plotlyjs().encode()),
    }


class View:
    """Makes the state, and remembers which scheme has the tiles and the constellation."""

    def __init__(self) -> None:
        self._templates = templating.environment(_HERE / "templates")
        self._headline = USUAL

    def state(self, follower: Follower, status: Status) -> Resource:
        """Return the HTML of each `data-part` of index.html, and each `data-figure` that exists."""
        manifest, aggregate = follower.record.manifest, follower.aggregate
        with np.errstate(all="ignore"):
            choose = partial(self._choose, playing=aggregate.playing)
            context = templating.context(follower.record, aggregate, choose)
            latest, shown = aggregate.latest, context["headline"]
            network = latest and network_map(manifest, latest, aggregate.path_m)
            outages = context["outages"]
            context |= {
                "status": status,
                "is_read": follower.fraction_read is None,
                "latest": latest,
                "tracked": curves.largest(aggregate.phase_error_deg),
                "network": network,
                "flight": network and shown and flight_map(network, aggregate, shown, outages),
            }
            figures = _figures(aggregate, context)
        document = {
            "title": printable(f"{status.word}: {context['name']}"),
            "over": manifest.outcome != "running",
            "parts": self._parts(context),
            "figures": figures,
        }
        return Resource.of("application/json", msgspec.json.encode(document))

    def _choose(
        self, config: Config, schemes: Mapping[str, Figures], playing: Set[str]
    ) -> str | None:
        """Remember the choice, once the first rotation is over."""
        chosen = headline(config, schemes, playing, self._headline)
        if chosen and cancels(chosen) and schemes[chosen].frames > 1:
            self._headline = chosen
        return chosen

    def _parts(self, context: dict[str, Any]) -> dict[str, str]:
        page, macros = map(self._templates.get_template, ("live.html", "parts.html"))
        known = page.new_context(context | {"parts": macros.make_module(context)})
        return {name: "".join(block(known)).strip() for name, block in page.blocks.items()}


def _figures(aggregate: Aggregate, context: dict[str, Any]) -> dict[str, Spec]:
    manifest, styles, shown = context["manifest"], context["styles"], context["pictures"]
    schemes, figures = context["schemes"], {}
    for name, laid in {"map": context["network"], "flight": context["flight"]}.items():
        if laid:
            figures[name] = live_map(laid)
    if context["plot"]:
        figures["sinr"] = charts.sinr_over_time(context["plot"], styles)
    if context["block_plot"]:
        figures["blocks"] = charts.sinr_by_block(context["block_plot"])
    absences_s = curves.absences_s(aggregate)
    if goodputs := context["goodputs"]:
        colors = {name: style.color for name, style in styles.items()}
        figures["goodput"] = charts.from_zero(goodputs, colors, "goodput (kbit/s)", absences_s)
    if tracked := context["tracked"]:
        figures["phase"] = charts.from_zero(
            tracked, context["colors"], "standard deviation (°)", absences_s
        )
    if shown:
        figures["spectrum"] = charts.spectra(manifest, shown)
    for picture in shown:
        side = "after" if picture.title == WITH else "before"
        figures[side] = charts.constellation(picture, reach(shown))
    if users := context["users"]:
        budget_db = manifest.config.network.ground_loss_db
        figures["ground"] = charts.ground_loss(schemes, styles, users, budget_db)
    return figures

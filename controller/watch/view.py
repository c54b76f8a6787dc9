"""What the browser is sent: the page's own files, and the state of the run as text and figures."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import numpy as np

from controller.report import curves, ground, pictures, templating
from controller.report.aggregate import Aggregate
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


def state(follower: Follower, status: Status) -> Resource:
    """Return the HTML of each `data-part` of index.html, and each `data-figure` that exists."""
    aggregate = follower.aggregate
    with np.errstate(all="ignore"):
        context = templating.context(follower.record, aggregate)
        errors = curves.largest(aggregate.phase_error_deg)
        figures = _figures(aggregate, context, errors)
    schemes = context["schemes"]
    best = pictures.best_scheme(schemes, filter(cancels, schemes))
    context |= {"status": status, "settings": aggregate.latest, "best": best, "tracked": [*errors]}
    template = _template()
    parts = template.make_module(context)
    document = {
        "title": f"{status.word}: {context['name']}",
        "over": follower.record.manifest.outcome != "running",
        "parts": {name: str(part).strip() for name, part in vars(parts).items() if name[0] != "_"},
        "figures": figures,
    }
    return Resource.of("application/json", msgspec.json.encode(document))


def _figures(
    aggregate: Aggregate, context: dict[str, Any], errors: dict[str, curves.Curve]
) -> dict[str, Spec]:
    manifest, styles, shown = context["manifest"], context["styles"], context["pictures"]
    figures = {}
    if aggregate.latest:
        figures["map"] = live_map(manifest, aggregate.latest, aggregate.path_m)
    if styles:
        figures["sinr"] = charts.sinr_over_time(aggregate, styles)
    if errors:
        figures["phase"] = charts.phase_error(errors, context["colors"])
    if shown:
        figures["spectrum"] = charts.spectra(manifest, shown)
    for picture in shown:
        side = "after" if picture.title == pictures.WITH else "before"
        figures[side] = charts.constellation(picture, pictures.reach(shown))
    if users := ground.user_rows(aggregate):
        budget_db = manifest.config.network.ground_loss_db
        figures["ground"] = charts.ground_loss(context["schemes"], styles, users, budget_db)
    return figures


@cache
def _template() -> jinja2.Template:
    return templating.environment(_HERE / "templates").get_template("live.html")

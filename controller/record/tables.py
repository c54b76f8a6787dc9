"""A record as tidy tables: one thing observed a row, and one variable a column."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct

from configs.schema import band_of
from controller.model.scenario import user_node
from controller.output.spreadsheet import Cell
from controller.record import schema
from controller.record.blocks import per_block
from controller.record.delivery import LinkFigures, transports
from controller.record.figures import BlockFigures, Figures
from controller.record.power import full_scale_dbm, has_dbm
from controller.record.reader import Record
from controller.record.schema import Frame, Manifest
from controller.record.site import Traits, traits
from controller.record.summary import Tally

Cells = tuple[Cell, ...]
_Rows = Callable[[Frame], Iterable[Cells]]


class ExportTable(NamedTuple):
    """A column of text holds only text. In any other, None stands for a missing number."""

    name: str
    columns: tuple[str, ...]
    rows: Iterable[Cells]


class _Part:
    """Some fields of a struct that a frame may lack."""

    def __init__(self, kind: type[Struct], prefix: str = "", without: tuple[str, ...] = ()) -> None:
        fields = [name for name in kind.__struct_fields__ if name not in without]
        self.columns = tuple(prefix + name for name in fields)
        self._get = attrgetter(*fields)

    def cells(self, value: Struct | None) -> Cells:
        return self._get(value) if value else (None,) * len(self.columns)


_FIGURES = _Part(BlockFigures, without=("limited_by",))
_LINK_FIGURES = _Part(LinkFigures)
_TRANSPORT = _Part(schema.Transport)
_QUEUE = _Part(schema.LinkFrame, without=(*_TRANSPORT.columns, "traffic", "latencies_s", "blocks"))
_PARTS = _Part(schema.Parts, "part_")
_QUALITIES = {
    kind: _Part(schema.Quality, f"{kind}_") for kind in ("measured", "predicted", "ideal")
}
_RECEIVER = _Part(schema.Receiver, without=("constellation", "spectrum_dbfs"))
_HEARD = _Part(
    schema.Receiver,
    without=("delay_s", "frequency_hz", "constellation", "spectrum_dbfs", "rounded"),
)
_TRAFFIC = _Part(schema.Traffic, "backhaul_", without=("budget_bytes", "data_bytes"))
_USER = _Part(schema.User, without=("faults",))
_FIX = _Part(schema.Fix, "fix_")
_LINKS = {kind: _Part(schema.Link, f"{kind}_") for kind in ("beacon", "calibration", "downlink")}

_FIGURE_COLUMNS = ("scheme", "simulated", *_FIGURES.columns, "limited_by")
_SUMMARY_COLUMNS = (*_FIGURE_COLUMNS, *_LINK_FIGURES.columns, "outside_shares")
_QUALITY_COLUMNS = tuple(column for part in _QUALITIES.values() for column in part.columns)
_FRAME_COLUMNS = (
    *("time_s", "scheme", "status", "power_dbm", "power_dbfs", "cooperation_size", "rounds"),
    *_QUALITY_COLUMNS,
    *_RECEIVER.columns,
    *_TRAFFIC.columns,
    *("reference", "x_m", "y_m", "z_m"),
    *_FIX.columns,
    *("gap_s", "superseded", "backhaul_budget_bytes", "absent_interferers"),
    *_PARTS.columns,
    *("backhaul_data_bytes", "revision"),
)
_STATION_COLUMNS = (
    *("station", "role", "lock", "power", "beacon_snr_db"),
    *(column for part in _LINKS.values() for column in part.columns),
    *("estimate_re", "estimate_im", "truth_re", "truth_im", "plan_age", "allowance"),
)
_TRANSPORT_COLUMNS = (
    *("time_s", "scheme", "delivered"),
    *(*_TRANSPORT.columns, *_QUEUE.columns, "block"),
)
_RESOURCE_COLUMNS = (
    *("block", "offset_hz", "time_s", "scheme", "status"),
    *(*_QUALITY_COLUMNS, *_HEARD.columns, *_PARTS.columns),
)


def tables(record: Record) -> Iterator[ExportTable]:
    """Yield each table. Its rows are read from the disk as they are asked for."""
    manifest, tally, count = record.manifest, Tally(), 0
    for frame in record.frames():
        tally.add(frame)
        count += 1

    def by_frame(name: str, columns: Iterable[str], rows: _Rows) -> ExportTable:
        # Every table ends at the same frame, even if the run is still going.
        frames = islice(record.frames(), count)
        return ExportTable(
            name, ("frame", *columns), ((f.index, *row) for f in frames for row in rows(f))
        )

    def by_block(name: str, columns: Iterable[str], rows: _Rows) -> ExportTable:
        return by_frame(
            name,
            (*columns, "block"),
            lambda f: ((*row, i) for i, block in enumerate(per_block(f)) for row in rows(block)),
        )

    schemes = tally.summary().schemes.items()
    yield ExportTable(
        "summary", _SUMMARY_COLUMNS, (_summary(manifest, name, each) for name, each in schemes)
    )
    yield by_frame("frames", _FRAME_COLUMNS, partial(_frame, manifest, full_scale_dbm(manifest)))
    yield by_block("stations", _STATION_COLUMNS, _stations)
    yield by_block("weights", ("station", "stream", "weight_re", "weight_im"), _weights)
    yield by_block("ratios", ("occupied", "round", "available", "ratio"), _ratios)
    yield by_frame("constellation", ("re", "im"), _constellation)
    yield by_frame("spectrum", ("offset_hz", "power_dbfs"), partial(_spectrum, manifest))
    yield by_frame("faults", ("node", "kind", "cause"), troubles)
    yield ExportTable("sites", ("station", "x_m", "y_m", "z_m", *Traits._fields), _sites(manifest))
    yield by_block("users", ("station", *_USER.columns, "x_m", "y_m"), partial(_users, manifest))
    yield by_frame("blocks", _TRANSPORT_COLUMNS, _transports)
    yield by_frame("packets", ("scheme", "latency_s"), _packets)
    yield by_frame("resource_blocks", _RESOURCE_COLUMNS, partial(_resource_blocks, manifest))
    yield ExportTable(
        "resource_block_summary",
        ("block", *_FIGURE_COLUMNS),
        (
            (index, *_figures(manifest, name, block))
            for name, each in schemes
            for index, block in enumerate(each.blocks)
        ),
    )
    yield by_block("combiners", ("antenna", "re", "im", "dead"), _combiner)


def troubles(frame: Frame) -> Iterator[tuple[str, str, str]]:
    """Yield the node, kind and cause of each fault, absence, fallback and unsent stream."""
    for fault in chain(frame.faults, *(user.faults for user in frame.users.values())):
        yield fault.node, fault.kind, fault.cause
    for name in frame.missing:
        yield name, "missing", "out of reach"
    for cell in frame.users:
        if count := sum(cell in station.fallback for station in frame.stations.values()):
            yield user_node(cell), "fallback", f"{count} BSs kept to the q-tier rule for it"
    for name, station in frame.stations.items():
        for stream, cause in station.left_out.items():
            yield name, "left out", f"stream {stream}: {cause}"


def shown_role(frame: Frame, name: str) -> str:
    """Return a BS's role, and on how many blocks it has that unless on all."""
    role, blocks = frame.stations[name].role, frame.blocks
    count = sum(name in block.stations and block.stations[name].role == role for block in blocks)
    return role if count == len(blocks) else f"{role} on {count}/{len(blocks)}"


def spectrum_offsets_hz(manifest: Manifest, bins: int) -> list[float]:
    """Return how far each bin of a spectrum lies from the carrier."""
    return [(index / bins - 0.5) * manifest.config.radio.sample_rate_hz for index in range(bins)]


def _figures(manifest: Manifest, scheme: str, figures: BlockFigures) -> Cells:
    return scheme, manifest.simulated, *_FIGURES.cells(figures), figures.limited_by or ""


def _summary(manifest: Manifest, scheme: str, figures: Figures) -> Cells:
    return (
        *_figures(manifest, scheme, figures),
        *(*_LINK_FIGURES.cells(figures.link), figures.outside_shares),
    )


def _frame(manifest: Manifest, scale_dbm: float, frame: Frame) -> Iterator[Cells]:
    yield (
        *(frame.time_s, frame.scheme, frame.status),
        frame.power_dbm if has_dbm(manifest) else None,
        frame.power_dbm - scale_dbm,
        *(frame.cooperation_size, frame.rounds),
        *_parts(_QUALITIES, frame),
        *_RECEIVER.cells(frame.receiver),
        *_TRAFFIC.cells(frame.traffic),
        frame.reference or "",
        *(frame.position_m or (None,) * 3),
        *_FIX.cells(frame.fix),
        frame.gap_s or manifest.lengths.gap_s,
        frame.superseded,
        frame.traffic.budget_bytes,
        len(frame.absent_interferers or ()),
        *_PARTS.cells(frame.parts),
        frame.traffic.data_bytes,
        frame.revision,
    )


def _resource_blocks(manifest: Manifest, frame: Frame) -> Iterator[Cells]:
    offsets_hz = band_of(manifest.config).block_offsets_hz.tolist()
    for index, (block, offset_hz) in enumerate(zip(per_block(frame), offsets_hz, strict=False)):
        yield (
            *(index, offset_hz, frame.time_s, frame.scheme, frame.status),
            *_parts(_QUALITIES, block),
            *_HEARD.cells(block.receiver),
            *_PARTS.cells(block.parts),
        )


def _stations(frame: Frame) -> Iterator[Cells]:
    estimates = frame.estimates.available | frame.estimates.occupied
    true = frame.truth and (frame.truth.combined(frame.combiner) if frame.combiner else frame.truth)
    truth = true.available | true.occupied if true else {}
    for name, station in sorted(frame.stations.items()):
        yield (
            *(name, station.role, station.lock, station.power, station.beacon_snr_db),
            *_parts(_LINKS, station),
            *estimates.get(name, (None, None)),
            *truth.get(name, (None, None)),
            station.plan_age,
            station.allowance,
        )


def _sites(manifest: Manifest) -> Iterator[Cells]:
    known = traits(manifest.config)
    for name in manifest.sites_m | known:
        yield name, *manifest.sites_m.get(name, (None,) * 3), *known.get(name, Traits())


def _users(manifest: Manifest, frame: Frame) -> Iterator[Cells]:
    for cell, user in frame.users.items():
        yield cell, *_USER.cells(user), *manifest.users_m.get(cell, (None, None))[:2]


def _transports(frame: Frame) -> Iterator[Cells]:
    """What is of the whole frame stands in its first row alone, so that a column's sum is right."""
    for index, block in enumerate(transports(frame.link) if frame.link else ()):
        whole = None if index else frame.link
        yield (
            *(frame.time_s, frame.scheme, len(whole.latencies_s) if whole else None),
            *(*_TRANSPORT.cells(block), *_QUEUE.cells(whole), index),
        )


def _packets(frame: Frame) -> Iterator[Cells]:
    for latency_s in frame.link.latencies_s if frame.link else ():
        yield frame.scheme, latency_s


def _weights(frame: Frame) -> Iterator[Cells]:
    for name, station in sorted(frame.stations.items()):
        for stream, weight in station.weights.items():
            yield name, stream, *weight


def _ratios(frame: Frame) -> Iterator[Cells]:
    for name, station in sorted(frame.stations.items()):
        for number, ratios in enumerate(station.ratios, start=1):
            for neighbour, ratio in ratios.items():
                yield name, number, neighbour, ratio


def _combiner(frame: Frame) -> Iterator[Cells]:
    for antenna, pair in enumerate(frame.combiner):
        yield antenna, *pair, antenna in frame.dead_antennas


def _constellation(frame: Frame) -> Iterable[Cells]:
    return frame.receiver.constellation if frame.receiver else ()


def _spectrum(manifest: Manifest, frame: Frame) -> Iterable[Cells]:
    powers_dbfs = frame.receiver.spectrum_dbfs if frame.receiver else ()
    return zip(spectrum_offsets_hz(manifest, len(powers_dbfs)), powers_dbfs, strict=True)


def _parts(parts: dict[str, _Part], owner: Struct) -> list[Cell]:
    return [cell for field, part in parts.items() for cell in part.cells(getattr(owner, field))]

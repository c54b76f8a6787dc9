"""The tables of each scheme's and each block's figures, as the terminal and a notebook show it."""

import math
from collections.abc import Iterator, Mapping
from html import escape
from typing import NamedTuple

from controller.output.text import OUTSIDE_SHARES, figure, marked, printable
from controller.record.delivery import scaled, shown_fraction
from controller.record.figures import BlockFigures, Figures
from controller.record.floor import shown_sinr
from dsp.schemes.catalogue import BASELINE, cancels

_LEADING = ("SINR dB\nmedian", "\n5%", "null\ndB", "limited\nby")
_RATES = ("bps/Hz\nmean", "\nideal")


class SchemeTable(NamedTuple):
    """A heading has two lines. Each row begins with its scheme, or its block."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    title: str = ""
    by_block: "SchemeTable | None" = None
    """One scheme's blocks, if there are several."""

    def html(self, remarks: list[str]) -> str:
        """Return it with some remarks below."""
        below = "<br>".join(map(escape, remarks))
        # The classes keep a notebook from taking a name with dollar signs for mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{self._html()}'
            f"<p><small>{below}</small></p></div>"
        )

    def text(self, remarks: list[str]) -> str:
        """Return it in columns of plain text, with some remarks below."""
        return "\n".join([*self._lines(), *remarks])

    def _html(self) -> str:
        headings = _cells("th", self.headings).replace("\n", "<br>")
        rows = "".join(f"<tr>{_cells('th', r[:1])}{_cells('td', r[1:])}</tr>" for r in self.rows)
        own = f"<table><thead><tr>{headings}</tr></thead><tbody>{rows}</tbody></table>"
        return f"{own}<p>{escape(more.title)}</p>{more._html()}" if (more := self.by_block) else own

    def _lines(self) -> Iterator[str]:
        lines = [*zip(*(heading.split("\n") for heading in self.headings), strict=True), *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        for name, *cells in lines:
            yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        if more := self.by_block:
            yield from ("", more.title, *more._lines())


def scheme_table(
    schemes: Mapping[str, Figures], *, ground: bool, packets: str | None
) -> SchemeTable:
    """Return the table. With a link, `packets` names those that count, in place of the rates."""
    rates = ("goodput\nkbit/s", f"packets\n{packets}") if packets else _RATES
    headings = ("\nscheme", *_LEADING, *rates, *["ground\ndB"] * ground, "lost\nframes")
    rows = [
        (
            marked(printable(name), each.outside_shares),
            *_leading(each),
            *(_carried(each) if packets else _rates(each)),
            *[figure(each.measured_ground_loss_db, "z.2f")] * ground,
            f"{each.lost_frames}/{each.frames}",
        )
        for name, each in schemes.items()
    ]
    best = max(schemes, key=lambda name: _rank(name, schemes[name]), default=None)
    return SchemeTable(headings, rows, by_block=block_table(schemes, best, ground=ground))


def block_table(
    schemes: Mapping[str, Figures], scheme: str | None, *, ground: bool
) -> SchemeTable | None:
    """Return a scheme's blocks beside the baseline's median SINR, if there are several."""
    if scheme is None or len(blocks := schemes[scheme].blocks) == 1:
        return None
    others = [schemes[BASELINE].blocks] if BASELINE in schemes.keys() - {scheme} else []
    headings = ("\nblock", *_LEADING, *_RATES, *["ground\ndB"] * ground)
    rows = [
        (
            *(str(index), *_leading(own), *_rates(own)),
            *[figure(own.measured_ground_loss_db, "z.2f")] * ground,
            *(_leading(other)[0] for other in beside),
        )
        for index, (own, *beside) in enumerate(zip(blocks, *others, strict=False))
    ]
    title = f"{printable(scheme)} on each block, from the lowest frequency up:"
    return SchemeTable((*headings, *[f"{BASELINE}\nSINR dB"] * len(others)), rows, title)


def legend(schemes: Mapping[str, Figures]) -> Iterator[str]:
    """Yield what the table's words and marks mean."""
    yield "5%: one frame in twenty is worse; a lost frame counts as the worst"
    yield "null: how far interference plus noise lies below that of cb, in the median"
    if (count := max((len(each.blocks) for each in schemes.values()), default=1)) > 1:
        yield f"a scheme's SINR is effective: the one that gives its {count} blocks' mean rate"
        yield "a scheme's null is that of all blocks together, so the loudest weighs most"
        blocks = (block for each in schemes.values() for block in each.blocks)
        if any(b.floor_db is None and b.lost_frames < b.frames for b in blocks):
            yield "a block without a SINR had no BS that could serve the UAV"
    if any(each.outside_shares for each in schemes.values()):
        yield OUTSIDE_SHARES


def _cells(tag: str, texts: tuple[str, ...]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _rank(scheme: str, figures: Figures) -> tuple[bool, float]:
    return cancels(scheme), -math.inf if figures.median_sinr_db is None else figures.median_sinr_db


def _leading(figures: BlockFigures) -> tuple[str, ...]:
    floor_db = figures.floor_db if figures.counted_frames else None
    return (
        *(shown_sinr(db, floor_db) for db in (figures.median_sinr_db, figures.p5_sinr_db)),
        figure(figures.median_suppression_db, "z.1f"),
        figures.limited_by or "-",
    )


def _rates(figures: BlockFigures) -> tuple[str, str]:
    return figure(figures.counted_rate_bps_hz), figure(figures.counted_ideal_rate_bps_hz)


def _carried(figures: Figures) -> tuple[str, str]:
    if not (own := figures.link):
        return "-", "-"
    return figure(scaled(own.goodput_bps, 1e-3), ".1f"), shown_fraction(own.delivered_fraction)

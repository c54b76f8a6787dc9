"""The table of each scheme's figures, as the terminal and a notebook show it."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import NamedTuple

from controller.output.text import OUTSIDE_SHARES, figure, marked, printable
from controller.record.delivery import scaled, shown_fraction
from controller.record.figures import Figures
from controller.record.floor import shown_sinr


class SchemeTable(NamedTuple):
    """A heading has two lines. Each row begins with its scheme."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def html(self, remarks: list[str]) -> str:
        """Return it with some remarks below."""
        headings = _cells("th", self.headings).replace("\n", "<br>")
        rows = "".join(f"<tr>{_cells('th', r[:1])}{_cells('td', r[1:])}</tr>" for r in self.rows)
        below = "<br>".join(map(escape, remarks))
        # The classes keep a notebook from taking a name with dollar signs for mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><thead><tr>{headings}</tr></thead><tbody>{rows}</tbody></table>"
            f"<p><small>{below}</small></p></div>"
        )

    def text(self, remarks: list[str]) -> str:
        """Return it in columns of plain text, with some remarks below."""
        lines = [*zip(*(heading.split("\n") for heading in self.headings), strict=True), *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        aligned = (
            "  ".join([n.ljust(first), *map(str.rjust, cells, widths)]) for n, *cells in lines
        )
        return "\n".join([*map(str.rstrip, aligned), *remarks])


def scheme_table(
    schemes: Mapping[str, Figures], *, ground: bool, packets: str | None
) -> SchemeTable:
    """Return the table. With a link, `packets` names those that count, in place of the rates."""
    rates = ("goodput\nkbit/s", f"packets\n{packets}") if packets else ("bps/Hz\nmean", "\nideal")
    headings = (
        *("\nscheme", "SINR dB\nmedian", "\n5%", "null\ndB", "limited\nby", *rates),
        *(*["ground\ndB"] * ground, "lost\nframes"),
    )
    rows = []
    for name, each in schemes.items():
        floor_db = each.floor_db if each.counted_frames else None
        rows.append(
            (
                marked(printable(name), each.outside_shares),
                *(shown_sinr(db, floor_db) for db in (each.median_sinr_db, each.p5_sinr_db)),
                figure(each.median_suppression_db, "z.1f"),
                each.limited_by or "-",
                *_rates(each, link=bool(packets)),
                *[figure(each.measured_ground_loss_db, "z.2f")] * ground,
                f"{each.lost_frames}/{each.frames}",
            )
        )
    return SchemeTable(headings, rows)


def legend(schemes: Mapping[str, Figures]) -> Iterator[str]:
    """Yield what the table's words and marks mean."""
    yield "5%: one frame in twenty is worse; a lost frame counts as the worst"
    yield "null: how far interference plus noise lies below that of cb, in the median"
    if any(each.outside_shares for each in schemes.values()):
        yield OUTSIDE_SHARES


def _cells(tag: str, texts: tuple[str, ...]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _rates(figures: Figures, *, link: bool) -> tuple[str, str]:
    """Return what was carried or, without a link, what the SINR would allow."""
    if not link:
        return figure(figures.counted_rate_bps_hz), figure(figures.counted_ideal_rate_bps_hz)
    if not (own := figures.link):
        return "-", "-"
    return figure(scaled(own.goodput_bps, 1e-3), ".1f"), shown_fraction(own.delivered_fraction)

"""A line chart as inline SVG, so that the report is one file that runs no script."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 640, 340, 56, 36, 12, 48


class Line(NamedTuple):
    """Both coordinates run from 0 to 1. A line with no name is a dashed guide."""

    name: str
    colour: str
    points: Sequence[tuple[float, float]]


def chart(title: str, x_title: str, ticks: Mapping[float, str], lines: Sequence[Line]) -> str:
    """The vertical axis is the share of promises kept."""
    parts = []
    for fifth in range(6):
        y = _y(fifth / 5)
        parts.append(f'<path class="grid" d="M{_x(0)} {y}H{_x(1)}"/>')
        parts.append(f'<text x="{_LEFT - 8}" y="{y + 4}" text-anchor="end">{20 * fifth}%</text>')
    labels = [(at, _y(0) + 20, label) for at, label in ticks.items()] + [
        (0.5, _HEIGHT - 6, x_title)
    ]
    for at, y, label in labels:
        parts.append(f'<text x="{_x(at)}" y="{y}" text-anchor="middle">{escape(label)}</text>')
    for name, colour, points in lines:
        path = " ".join(f"{_x(x)},{_y(y)}" for x, y in points)
        parts.append(
            f'<polyline class="{"line" if name else "guide"}" stroke="{colour}" points="{path}"/>'
        )
        for x, y in points if name else ():
            dot = f'<circle cx="{_x(x)}" cy="{_y(y)}" r="2.5" fill="{colour}">'
            parts.append(f"{dot}<title>{escape(name)}: {y:.1%}</title></circle>")
    legend = "".join(
        f'<li><b style="color:{line.colour}">●</b> {escape(line.name)}</li>'
        for line in lines
        if line.name
    )
    svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
    return f'<h2>{escape(title)}</h2>{svg}{"".join(parts)}</svg><ul class="legend">{legend}</ul>'


def _x(share: float) -> float:
    return round(_LEFT + share * (_WIDTH - _LEFT - _RIGHT), 1)


def _y(share: float) -> float:
    return round(_HEIGHT - _BOTTOM - share * (_HEIGHT - _TOP - _BOTTOM), 1)

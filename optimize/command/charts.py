"""Small SVG charts for the report, which must need no script, no network and no plotting library."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

_LEFT, _BOTTOM, _MARGIN = 72, 42, 14


class Axis:
    """Maps values to 0..1. With `labels`, the values are their positions."""

    def __init__(
        self, title: str, values: Iterable[float], log: bool | None = False, labels: Sequence[str] = ()
    ) -> None:
        """With `log` None, the scale is logarithmic if the values are positive and span decades."""
        finite = [min(max(value, -1e300), 1e300) for value in values if math.isfinite(value)] or [0.0]
        positive = [value for value in finite if value > 0]
        wide = min(finite) >= 0 and bool(positive) and max(positive) > 300 * min(positive)
        self.title, self._labels, self._log = title, labels, wide if log is None else log
        low, high = (math.log10(f(positive)) if self._log else f(finite) for f in (min, max))
        margin = 0.5 if labels else (high / 2 - low / 2) * 0.06 or abs(low) * 0.1 or 1
        self._low, self._high = (-0.5, len(labels) - 0.5) if labels else (low - margin, high + margin)

    def share(self, value: float) -> float:
        scaled = (math.log10(value) if value > 0 else -math.inf) if self._log else value
        return min(max((scaled / 2 - self._low / 2) / (self._high / 2 - self._low / 2), 0), 1)

    def ticks(self) -> list[tuple[float, str]]:
        if self._labels:
            return [(k, self._labels[k][:11]) for k in range(0, len(self._labels), len(self._labels) // 12 + 1)]
        low, high = self._low, self._high
        if self._log and high - low >= 2:
            decades = range(math.ceil(low), min(math.floor(high), 308) + 1)
            return [(10.0**k, f"{10.0**k:g}") for k in decades[:: len(decades) // 7 + 1]]
        if self._log:
            values = [m * 10.0**k for k in range(math.floor(low), math.ceil(high)) for m in (1, 2, 5)]
            if len(inside := [value for value in values if low <= math.log10(value) <= high]) > 1:
                return [(value, f"{value:g}") for value in inside]
            low, high = 10**low, 10**high
        rough = high / 6 - low / 6
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(m * unit for m in (1, 2, 5, 10) if m * unit >= rough * 0.999)
        return [(k * step, f"{k * step:.8g}") for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Chart:
    def __init__(self, x: Axis, y: Axis, width: int = 460, height: int = 280) -> None:
        self._x, self._y, self._width, self._height = x, y, width, height
        self._parts: list[str] = []

    def _at(self, x: float, y: float) -> tuple[int, int]:
        across, up = self._width - _LEFT - _MARGIN, self._height - _BOTTOM - _MARGIN
        return round(_LEFT + self._x.share(x) * across), round(_MARGIN + (1 - self._y.share(y)) * up)

    def _path(self, style: str, moves: Iterable[str]) -> Chart:
        """Marks that fall on the same pixel are drawn once, which bounds the page's size."""
        self._parts.append(f'<path class="{style}" d="{"".join(dict.fromkeys(moves))}"/>')
        return self

    def dots(self, points: Iterable[tuple[float, float]], style: str = "dots") -> Chart:
        return self._path(style, ("M{} {}h0".format(*self._at(*point)) for point in points))

    def steps(self, points: Sequence[tuple[float, float]]) -> Chart:
        moves = [("H{}V{}" if k else "M{} {}").format(*self._at(*point)) for k, point in enumerate(points)]
        return self._path("line", moves)

    def line(self, points: Iterable[tuple[float, float]], style: str) -> Chart:
        corners = "L".join("{} {}".format(*self._at(*point)) for point in points)
        return self._path(style, [f"M{corners}"] if corners else [])

    def trace(self, xs: np.ndarray, ys: np.ndarray, style: str) -> Chart:
        """A line through many points. It keeps the extremes of each column of pixels, and so every spike."""
        starts = np.unique(xs.searchsorted(np.linspace(xs[0], xs[-1], self._width)))
        kept = {0, len(xs) - 1}
        for first, part in zip(starts, np.split(ys, starts[1:])):
            kept |= {first + part.argmin(), first + part.argmax()}
        return self.line(((xs[k], ys[k]) for k in sorted(kept)), style)

    def bars(self, spans: Iterable[tuple[float, float, float]], style: str) -> Chart:
        """Each span is (from, to, row)."""
        corners = ((*self._at(start, row + 0.35), *self._at(end, row - 0.35)) for start, end, row in spans)
        return self._path(style, (f"M{a} {top}H{max(b, a + 1)}V{max(low, top + 1)}H{a}z" for a, top, b, low in corners))

    def svg(self) -> str:
        right, bottom, axes = self._width - _MARGIN, self._height - _BOTTOM, []
        for value, label in self._x.ticks():
            x = self._at(value, 0)[0]
            axes.append(f'<path class="grid" d="M{x} {_MARGIN}V{bottom}"/>' + _text(x, bottom + 15, label))
        for value, label in self._y.ticks():
            y = self._at(0, value)[1]
            axes.append(f'<path class="grid" d="M{_LEFT} {y}H{right}"/>' + _text(_LEFT - 5, y + 4, label, "end"))
        axes.append(_text((_LEFT + right) // 2, bottom + 34, self._x.title))
        axes.append(f'<g transform="rotate(-90)">{_text(-(_MARGIN + bottom) // 2, 12, self._y.title)}</g>')
        label = escape(f"{self._y.title} against {self._x.title}")
        size = f'viewBox="0 0 {self._width} {self._height}" width="{self._width}"'
        return f'<svg {size} role="img" aria-label="{label}">{"".join(axes + self._parts)}</svg>'


def _text(x: int, y: int, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'

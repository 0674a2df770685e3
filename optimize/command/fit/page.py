"""The HTML report of a fit."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

import numpy as np

from subworld import Trace

from ...fitting.detection import within
from ...fitting.problem import Fit
from ...trial import values_of
from ..charts import Axis, Chart
from ..pages import document, table
from .comparison import Comparison, Window, counted, features_of, name_of, verdict, window_of, windows_of
from .leeway import TOLERANCE, Leeway

_STYLE = """
.recorded, .model { fill: none; stroke-width: 1; stroke-linejoin: round } .recorded { stroke: #333 }
.model { stroke: #d95f02 } .cell, .fitted { stroke-linecap: round; stroke-width: 7; stroke: #333 }
.fitted { stroke: #d95f02 } .hole { stroke-linecap: round; stroke-width: 4; stroke: #fff }
figure { display: inline-block; vertical-align: top; box-sizing: border-box; width: 464px; max-width: 100%;
  margin: 0 4px 8px 0; padding: 4px 2px }
figure.small { width: 308px } figcaption { font-size: 13px; padding-left: 8px; overflow-wrap: anywhere }
.held { background: #e8f1fa } .poor { color: #b00020 } .verdict { border-left: 4px solid #2e7d32; padding-left: 1em }
.verdict.poor { border-color: #b00020 } .wide { overflow-x: auto } .wide td { white-space: nowrap; font-size: 13px }
"""
_MOST_CURVES = 4
_COLOURS = "The recording is black, and the model orange."


def _figure(chart: Chart, caption: str, style: str = "") -> str:
    """The caption is HTML."""
    return f'<figure class="{style}"><figcaption>{caption}</figcaption>{chart.svg()}</figure>'


def _sweeps(comparisons: list[Comparison]) -> Iterator[str]:
    yield f"<p>{_COLOURS} Dots mark the spikes. Held-out sweeps are on blue.</p>"
    for each in comparisons:
        sweep, recorded = each.sweep, each.sweep.target.spikes
        traces = [Trace(trace.times + sweep.start, trace.values) for trace in (sweep.trace, each.trace)]
        low, high = min(t.values.min() for t in traces), max(t.values.max() for t in traces)
        room = max(high - low, 10) * 0.06
        chart = Chart(Axis("time (ms)", traces[0].times[[0, -1]]), Axis("mV", [low, high + 2 * room]), 460, 220)
        chart.trace(*traces[0], "recorded").trace(*traces[1], "model")
        chart.dots(((t + sweep.start, high + 2 * room) for t in recorded), "cell")
        chart.dots(((t + sweep.start, high + room) for t in each.spikes), "fitted")
        faults = f' <b class="poor">Poor: {escape("; ".join(each.faults))}.</b>' if each.faults else ""
        caption = (
            f"<b>Sweep {name_of(sweep)}</b>: {escape(sweep.stimulus)}<br>"
            f"{counted(len(recorded), 'spike')}, and {len(each.spikes)} in the model; {each.rms:.1f} mV rms.{faults}"
        )
        yield _figure(chart, caption, "held" if sweep.is_held_out else "")


def _rate(spikes: np.ndarray, window: Window) -> float:
    start, end = window
    return 1000 * len(within(spikes, window)) / (end - start)


def _curves(comparisons: list[Comparison], windows: list[Window]) -> Iterator[str]:
    yield f"<p>{_COLOURS} Held-out sweeps are rings.</p>"
    for window in windows[:_MOST_CURVES]:
        times = np.linspace(*window, 201)[1:-1]
        currents = [float(each.sweep.target.protocol.current(times).mean()) for each in comparisons]
        recorded = [_rate(each.sweep.target.spikes, window) for each in comparisons]
        fitted = [_rate(each.spikes, window) for each in comparisons]
        chart = Chart(Axis("mean current (nA)", currents), Axis("rate (Hz)", [0, 1, *recorded, *fitted]))
        for rates, line, dot in (recorded, "recorded", "cell"), (fitted, "model", "fitted"):
            points = list(zip(currents, rates))
            chart.line(sorted(points), line).dots(points, dot)
            chart.dots((point for point, each in zip(points, comparisons) if each.sweep.is_held_out), "hole")
        yield _figure(chart, "From {:.6g} to {:.6g} ms".format(*window))


def _error(recorded: float | None, fitted: float | None) -> str:
    if recorded is None or fitted is None:
        return "–" if recorded is fitted else "only the cell" if fitted is None else "only the model"
    return f"{fitted - recorded:+.3g} ({recorded:.4g})"


def _features(comparisons: list[Comparison], windows: list[Window]) -> Iterator[str]:
    yield "<p>The model's error during each sweep's first varied step, with the recorded value in parentheses.</p>"
    rows = []
    for each in comparisons:
        window = window_of(each.sweep, windows)
        recorded = features_of(each.sweep.trace, each.sweep.target.spikes, window)
        fitted = features_of(each.trace, each.spikes, window)
        rows.append([name_of(each.sweep), *map(_error, recorded.values(), fitted.values()), f"{each.rms:.2f}"])
    yield f'<div class="wide">{table(["Sweep", *recorded, "rms (mV)"], rows)}</div>'


def _parameters(fit: Fit, leeways: list[Leeway]) -> Iterator[str]:
    yield (
        f"<p>A fit is as good as the best if its score is within {TOLERANCE:.0%}. Each line is the score as one "
        "parameter moves alone. The blue dots are the search's equally good trials, in which others make up for it. "
        "A search does not find all of those, so the true leeway may be wider.</p>"
    )
    rows = [(x.name, f"{x.best:.4g}", f"{x.low:.3g} to {x.high:.3g}", x.grade) for x in leeways]
    yield table(["Parameter", "Value", "As good", "Determined"], rows) + "<br>"
    for each in leeways:
        x = Axis("", [each.dimension.low, each.dimension.high], getattr(each.dimension, "log", False))
        y = Axis("score", [score + 0.01 for _, score in each.scan] + [fit.value + 0.01], log=True)
        chart = Chart(x, y, 304, 170).dots(each.rivals).line(each.scan, "recorded")
        yield _figure(chart.dots([(each.best, fit.value)], "best"), escape(each.name), "small")


def _convergence(fit: Fit) -> Iterator[str]:
    numbers, scores = zip(*((t.number, values_of(t.value)[0]) for t in fit.result.trials if t.value is not None))
    best = np.minimum.accumulate(scores)
    chart = Chart(Axis("trial", numbers), Axis("best score", best.tolist(), log=None), 920, 220)
    yield chart.trace(np.array(numbers), best, "line").svg()


def page(title: str, facts: dict[str, str], fit: Fit, comparisons: list[Comparison], leeways: list[Leeway]) -> str:
    headline, *remarks = map(escape, verdict(comparisons))
    style = "verdict poor" if any(each.faults for each in comparisons) else "verdict"
    opening = f'<p class="{style}"><b>{headline}</b><br>{"<br>".join(remarks)}</p>{table([], facts.items())}'
    windows = windows_of([each.sweep for each in comparisons])
    sections = {
        "Sweeps": _sweeps(comparisons),
        "f-I curves": _curves(comparisons, windows),
        "Features": _features(comparisons, windows),
        "Parameters": _parameters(fit, leeways),
        "Search": _convergence(fit),
    }
    return document(title, opening, sections, _STYLE)

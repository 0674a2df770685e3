"""`bbsfarm report`."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterable, Iterator
from html import escape
from itertools import accumulate, combinations
from pathlib import Path

from ..search.failures import kind_of
from ..search.progress import format_value
from ..storage.contents import Contents
from ..trial import Result, Trial, cost_of, values_of
from .charts import Axis, Chart
from .status import format_outputs, format_params, summary

_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; max-width: 940px; margin: 2em auto; padding: 0 1em; color: #222 }
svg { max-width: 100%; font-size: 11px } h2 { margin-top: 1.6em } pre { overflow-x: auto; font-size: 12px }
table { border-collapse: collapse } td, th { padding: 3px 14px 3px 0; text-align: left; vertical-align: top }
td { overflow-wrap: anywhere } .grid { stroke: #e3e3e3 } .line { stroke: #d95f02; stroke-width: 2; fill: none }
.dots, .best { stroke-linecap: round; stroke: #1f78b4; stroke-width: 4; opacity: .5 }
.best { stroke: #d95f02; stroke-width: 7; opacity: 1 }
.even { fill: #1f78b4 } .odd { fill: #86badd } .failed { fill: #d62728 }
"""
_ROWS = 30


def _table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join(f"<tr>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"


def _objectives(trials: list[Trial]) -> list[tuple[Axis, list[float]]]:
    columns = list(zip(*(values_of(trial.value) for trial in trials)))
    names = ["value"] if len(columns) == 1 else [f"objective {k}" for k in range(len(columns))]
    return [(Axis(name, column, log=None), list(column)) for name, column in zip(names, columns)]


def _convergence(result: Result, good: list[Trial]) -> Iterator[str]:
    numbers = [trial.number for trial in good]
    for axis, values in _objectives(good):
        best = list(accumulate(values, max if result.maximize else min))
        changes = [(numbers[k], y) for k, y in enumerate(best) if k in (0, len(best) - 1) or y != best[k - 1]]
        yield Chart(Axis("trial", numbers), axis, 920).dots(zip(numbers, values)).steps(changes).svg()


def _parameters(contents: Contents, result: Result, good: list[Trial]) -> Iterator[str]:
    on_front = {trial.number for trial in result.front}
    for y, values in _objectives(good):
        for name, dimension in contents.settings["space"].items():
            xs = [trial.params[name] for trial in good]
            if options := dimension.get("options"):
                xs, x = list(map(options.index, xs)), Axis(name, (), labels=list(map(str, options)))
            else:
                x = Axis(name, [dimension["low"], dimension["high"]], dimension.get("log", False))
            best = [point for point, trial in zip(zip(xs, values), good) if trial.number in on_front]
            yield Chart(x, y).dots(zip(xs, values)).dots(best, "best").svg()


def _front(result: Result, good: list[Trial]) -> Iterator[str]:
    objectives = _objectives(good)
    if len(objectives) == 1:
        yield "<p>With one objective, the front is the best trial.</p>"
    for (i, (x, xs)), (j, (y, ys)) in combinations(enumerate(objectives), 2):
        yield Chart(x, y).dots(zip(xs, ys)).dots([(t.value[i], t.value[j]) for t in result.front], "best").svg()
    shown = result.front[:: len(result.front) // _ROWS + 1]
    if len(shown) < len(result.front):
        yield f"<p>{len(shown)} of the {len(result.front)} trials on the front:</p>"
    rows = [(trial.number, format_value(trial.value), format_params(trial.params)) for trial in shown]
    yield _table(["Trial", "Value", "Parameters"], rows)


def _is_finite(output: object) -> bool:
    return isinstance(output, int | float) and abs(output) < 1e300


def _outputs(result: Result, good: list[Trial]) -> Iterator[str]:
    """Each one that is a number against the first value, and all of the best trials'."""
    on_front = {trial.number for trial in result.front}
    y, values = _objectives(good)[0]
    for name in list(dict.fromkeys(name for trial in good for name in trial.outputs))[:_ROWS]:
        points = {t.number: (t.outputs[name], v) for t, v in zip(good, values) if _is_finite(t.outputs.get(name))}
        if points:
            x = Axis(name, [output for output, _ in points.values()], log=None)
            yield Chart(x, y).dots(points.values()).dots([points[k] for k in points.keys() & on_front], "best").svg()
    best = sorted(good, key=lambda trial: cost_of(trial, result.maximize))[:10]
    yield _table(
        ["Trial", "Value", "Outputs"], [(t.number, format_value(t.value), format_outputs(t.outputs)) for t in best]
    )


def _timeline(contents: Contents, result: Result) -> Iterator[str]:
    """The pauses between runs are cut out."""
    starts = [run.started for run in contents.runs]
    spans = {(t.started, t.ended, t.subworld): t for t in result.trials if t.started and t.ended}
    runs = [max(bisect(starts, start) - 1, 0) for start, _, _ in spans]
    lengths = [0.0] * len(starts)
    for (_, end, _), run in zip(spans, runs):
        lengths[run] = max(lengths[run], end - starts[run])
    offsets = [0.0, *accumulate(lengths)]
    unit, seconds = ("h", 3600) if offsets[-1] > 36000 else ("min", 60) if offsets[-1] > 600 else ("s", 1)
    count = max(run.subworlds for run in contents.runs)
    bars: dict[str, list[tuple[float, float, float]]] = {"even": [], "odd": [], "failed": []}
    drawn = [0] * count
    for ((start, end, row), trial), run in zip(spans.items(), runs):
        assert row is not None
        drawn[row] += 1
        shift = offsets[run] - starts[run]
        style = "failed" if trial.value is None else "odd" if drawn[row] % 2 else "even"
        bars[style].append(((start + shift) / seconds, (end + shift) / seconds, row))
    x, y = (
        Axis(f"running time ({unit})", [0, offsets[-1] / seconds]),
        Axis("subworld", (), labels=list(map(str, range(count)))),
    )
    chart = Chart(x, y, 920, min(70 + 26 * count, 700))
    for style, items in bars.items():
        chart.bars(items, style)
    yield chart.svg()
    if available := sum(length * run.subworlds for length, run in zip(lengths, contents.runs)):
        busy = sum(end - start for start, end, _ in spans) / available
        yield f"<p>The subworlds were busy {busy:.0%} of the time. Failed evaluations are red.</p>"


def _failures(result: Result) -> Iterator[str]:
    causes: dict[str, list[Trial]] = {}
    for trial in result.trials:
        if trial.error:
            causes.setdefault(kind_of(trial), []).append(trial)
    if not causes:
        yield "<p>None.</p>"
    for trials in sorted(causes.values(), key=len, reverse=True)[:_ROWS]:
        first = trials[0]
        details = f"Trial {first.number}: {format_params(first.params)}\n{first.traceback or ''}"
        yield f"<details><summary><b>{len(trials)}</b> like: {escape(str(first.error)[:300])}</summary>"
        yield f"<pre>{escape(details)}</pre></details>"
    if len(causes) > _ROWS:
        yield f"<p>There are {len(causes) - _ROWS} more causes.</p>"


def page(contents: Contents, path: str) -> str:
    result, name = contents.result, Path(path).name
    good = [trial for trial in result.trials if trial.value is not None]
    nothing = ["<p>No trial has succeeded yet.</p>"]
    sections = {
        "Convergence": _convergence(result, good) if good else nothing,
        "Value against each parameter": _parameters(contents, result, good) if good else nothing,
        "Pareto front": _front(result, good) if good else nothing,
        **({"Other outputs": _outputs(result, good)} if any(trial.outputs for trial in good) else {}),
        "Timeline": _timeline(contents, result),
        "Failures by cause": _failures(result),
    }
    body = "\n".join(f"<h2>{title}</h2>\n{''.join(parts)}" for title, parts in sections.items())
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(name)}</title>'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head>\n'
        f"<body><h1>{escape(name)}</h1>{_table([], summary(contents, path).items())}\n{body}</body></html>\n"
    )

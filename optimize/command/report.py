"""`bbsfarm report`."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from html import escape
from itertools import accumulate, combinations
from pathlib import Path

from ..search.failures import kind_of
from ..search.progress import format_value
from ..storage.contents import Contents
from ..trial import Result, Trial, cost_of, values_of
from .charts import Axis, Chart
from .pages import document, table
from .status import format_outputs, format_params, summary

_ROWS = 30
_OBJECTIVES = 6  # the charts of all pairs of dozens would fill a book


def _objectives(trials: list[Trial]) -> list[tuple[Axis, list[float]]]:
    columns = list(zip(*(values_of(trial.value)[:_OBJECTIVES] for trial in trials)))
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
    if (count := len(values_of(good[0].value))) > len(objectives):
        yield f"<p>The charts show the first {len(objectives)} of {count} objectives.</p>"
    for (i, (x, xs)), (j, (y, ys)) in combinations(enumerate(objectives), 2):
        yield Chart(x, y).dots(zip(xs, ys)).dots([(t.value[i], t.value[j]) for t in result.front], "best").svg()
    shown = result.front[:: len(result.front) // _ROWS + 1]
    if len(shown) < len(result.front):
        yield f"<p>{len(shown)} of the {len(result.front)} trials on the front:</p>"
    rows = [(trial.number, format_value(trial.value), format_params(trial.params)) for trial in shown]
    yield table(["Trial", "Value", "Parameters"], rows)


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
    yield table(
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
    return document(name, table([], summary(contents, path).items()), sections)

"""A journal's trials as CSV or JSON."""

from __future__ import annotations

import csv
import io
import json
import math

from ..trial import values_of
from .contents import Contents

VERSION = 2  # adds the outputs; an export of trials that have none stays of version 1


def _cell(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    is_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if is_formula else value


def as_csv(contents: Contents) -> str:
    result, names = contents.result, list(contents.settings["space"])
    count = len(values_of(result.best.value)) if result.best else 1
    columns = ["value"] if count == 1 else [f"value_{k}" for k in range(count)]
    columns += ["error", "subworld", "started", "ended"]
    outputs = list(dict.fromkeys(name for trial in result.trials for name in trial.outputs))
    columns += [f"outputs.{name}" for name in outputs]
    prefix = "" if {"number", *columns}.isdisjoint(names) else "params."
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, ["number", *(prefix + name for name in names), *columns]))
    for t in result.trials:
        values = [None] * count if t.value is None else values_of(t.value)
        row = [t.number, *(t.params[name] for name in names), *values, t.error, t.subworld, t.started, t.ended]
        writer.writerow(map(_cell, [*row, *map(t.outputs.get, outputs)]))
    return text.getvalue()


def _strict(value: object) -> object:
    """JSON has no infinity, so it becomes the text "inf"."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def as_json(contents: Contents) -> str:
    trials = [vars(trial) for trial in contents.result.trials]
    if not (has_outputs := any(trial["outputs"] for trial in trials)):
        trials = [{name: value for name, value in trial.items() if name != "outputs"} for trial in trials]
    exported = {"version": VERSION if has_outputs else 1, "settings": contents.settings, "trials": trials}
    return json.dumps(_strict(exported), indent=1) + "\n"

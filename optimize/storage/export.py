"""A journal's trials as CSV or JSON."""

from __future__ import annotations

import csv
import io
import json
import math

from ..trial import values_of
from .journal import Contents

VERSION = 1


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
    prefix = "" if {"number", *columns}.isdisjoint(names) else "params."
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, ["number", *(prefix + name for name in names), *columns]))
    for t in result.trials:
        values = [None] * count if t.value is None else values_of(t.value)
        row = [t.number, *(t.params[name] for name in names), *values, t.error, t.subworld, t.started, t.ended]
        writer.writerow(map(_cell, row))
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
    return json.dumps(_strict({"version": VERSION, "settings": contents.settings, "trials": trials}), indent=1) + "\n"

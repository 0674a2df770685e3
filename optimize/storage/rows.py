"""A trial as a row of the journal's table, and that row as JSON."""

from __future__ import annotations

import json
from functools import lru_cache
from math import isfinite
from typing import Any

from ..trial import Trial

Entry = tuple[tuple[float, ...], Trial]  # a point in the unit cube, and its trial
Row = tuple[Any, ...]  # the columns in order; point, params, value and outputs are JSON
NUMBER, ENDED, OUTPUTS = 0, 8, 9

_quoted = lru_cache(4096)(json.dumps)


def _json(value: object) -> str:
    """What `json.dumps` gives. That takes longer to get ready than to write a number."""
    if (type(value) is float and isfinite(value)) or type(value) is int:
        return repr(value)
    if type(value) is tuple:
        return f"[{', '.join(map(_json, value))}]"
    return "null" if value is None else json.dumps(value)


def row_of(point: tuple[float, ...], trial: Trial) -> Row:
    """The row of a trial at this point."""
    params = ", ".join([f"{_quoted(name)}: {_json(value)}" for name, value in trial.params.items()])
    return (
        trial.number,
        repr(list(point)),
        f"{{{params}}}",
        None if trial.value is None else _json(trial.value),
        trial.error,
        trial.traceback,
        trial.subworld,
        trial.started,
        trial.ended,
        json.dumps(trial.outputs) if trial.outputs else None,
    )


def entry_of(row: Row) -> Entry:
    """The inverse of `row_of`."""
    number, point, params, text, error, traceback, subworld, started, ended, outputs = row
    value = text and json.loads(text)
    value = tuple(value) if isinstance(value, list) else value
    trial = Trial(
        number,
        json.loads(params),
        value,
        error,
        traceback,
        subworld,
        started,
        ended,
        json.loads(outputs) if outputs else {},
    )
    return tuple(json.loads(point)), trial


def row_as_json(row: Row) -> str:
    """A list, in which the columns that are JSON already stand as they are."""
    number, point, params, value, *rest, outputs = row
    return f"[{number}, {point}, {params}, {value or 'null'}, {', '.join(map(_json, rest))}, {outputs or 'null'}]"


def row_from_json(columns: list[Any]) -> Row:
    """The inverse of `row_as_json`, once that is parsed."""
    number, point, params, value, error, traceback, subworld, started, ended, outputs = columns
    value, outputs = (None if each is None else json.dumps(each) for each in (value, outputs))
    return number, json.dumps(point), json.dumps(params), value, error, traceback, subworld, started, ended, outputs

"""Files of named arrays: which are the time, the voltage, the current or the spikes."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from subworld import Trace

from .names import Column, channel_in, column_named, in_natural_order, is_injected, says_voltage, stem
from .refusals import ReadError, no_voltage, pick
from .sweeps import Options, sweeps_of
from .table import Array, Table, is_whole


class Clock(NamedTuple):
    start: float
    step: float
    unit: str | None


class Signal(NamedTuple):
    """An array of a file. Dots part the levels of its name, as in simData.V_soma.cell_0."""

    name: str
    values: Array
    unit: str | None = None
    clock: Clock | None = None  # of the first axis

    def as_column(self) -> Column:
        """By the last part of its name that is not a number."""
        word = next((part for part in reversed(self.name.split(".")) if not part.isdigit()), "")
        column = column_named(re.sub(r"_?\d+$", "", word)) if word else Column("")
        if self.unit:
            column = column_named(f"{re.sub(r'[^A-Za-z]', '', word)} ({self.unit})")
        if column.role in (None, "index", "gid", "sweep") and says_voltage(self.name):
            column = column._replace(role="voltage")
        return column._replace(name=self.name, channel="")

    @property
    def role(self) -> str | None:
        return self.as_column().role

    @property
    def says_spikes(self) -> bool:
        return re.search("spk|spike", self.name, re.I) is not None

    @property
    def numbers(self) -> list[int]:
        return list(map(int, re.findall(r"\d+", self.name)))


def _series(signals: list[Signal]) -> dict[str, list[Signal]]:
    """Arrays whose names differ in just one number belong together, unless that is the number of a channel."""
    alike = defaultdict(list)
    for signal in sorted(signals, key=lambda signal: in_natural_order(signal.name)):
        alike[stem(signal.name), channel_in(signal.name), signal.unit].append(signal)
    found = {}
    for (name, channel, unit), members in alike.items():
        if len(_varying_numbers(members)) == 1:
            is_unique = sum(key[0] == name for key in alike) == 1
            found[name if is_unique else f"{name} ({channel or unit})"] = members
        else:
            found |= {member.name: [member] for member in members}
    return found


def _varying_numbers(signals: list[Signal]) -> list[tuple[int, ...]]:
    return [numbers for numbers in zip(*(signal.numbers for signal in signals)) if len(set(numbers)) > 1]


def _chosen(path: Path, signals: list[Signal], column: int | str | None, likely: list[Signal]) -> list[Signal]:
    """`column` may also be one array of a series, or one level of a name."""
    series = _series(signals)
    if isinstance(column, str) and column not in series:
        named = [signal for signal in signals if f".{column}." in f".{signal.name}."]
        if named:
            series, column = _series(named), None
    likely_names = {signal.name for signal in likely}
    names = [name for name, members in series.items() if members[0].name in likely_names]
    return series[pick(path, "arrays", list(series), column, names)]


def sweeps(path: Path, signals: list[Signal], options: Options) -> list[Trace]:
    signals = [signal for signal in signals if signal.values.size > 1]
    clocks = [signal for signal in signals if signal.role == "time" and signal.values.ndim == 1]
    currents = [signal for signal in signals if signal.role == "stimulus"]
    others = [signal for signal in signals if signal.role != "time" or signal.values.ndim > 1]
    if options.column is None:
        others = [signal for signal in others if not signal.says_spikes or signal.role == "voltage"]
        if currents and len(currents) == len(others):
            raise no_voltage(path, f"the current {currents[0].name!r}")
    if not others:
        raise ReadError(f"{path} holds no trace: it has no array of numbers but for times")
    if len(others) == 1 and others[0].values.ndim > 1 and not isinstance(options.column, str):
        chosen = others  # and `column` is one of its columns
    else:
        likely = [each for each in others if each.role == "voltage"] or [each for each in others if not each.role]
        chosen = _chosen(path, others, options.column, likely)
        options = options._replace(column=None)
    clocks = [clock for clock in clocks if not clock.says_spikes]
    tables = (_trace_table(path, signal, clocks, currents) for signal in chosen)
    return [sweep for table in tables for sweep in sweeps_of(table, options)]


def _trace_table(path: Path, signal: Signal, clocks: list[Signal], currents: list[Signal]) -> Table:
    """The columns of the signal, and then those of its time and its current."""
    if signal.values.ndim > 2:
        raise ReadError(f"{path}: {signal.name or 'its array'} has {signal.values.ndim} dimensions; a trace has 1 or 2")
    shape = signal.values.shape
    clock = _companion(signal, [each for each in clocks if len(each.values) in shape])
    if signal.clock:
        times = signal.clock.start + np.arange(shape[0]) * signal.clock.step
        clock = Signal("time", times, signal.clock.unit)
    length = len(clock.values) if clock else max(shape)

    def columns(values: Array) -> Array:
        return np.atleast_2d(values.T if len(values) == length else values)

    parts = [columns(signal.values)]
    described = signal.as_column()
    is_plain = len(parts[0]) == 1 or (clock and described.role == "voltage")  # or else one column may be the time
    named = [described._replace(role="voltage" if is_plain else None)] * len(parts[0])
    if clock:
        parts.append(columns(clock.values))
        named.append(clock.as_column())
    fitting = [each for each in currents if each is not signal and each.values.shape in (shape, (length,))]
    if current := _companion(signal, [each for each in fitting if is_injected(each.as_column())]):
        parts.append(columns(current.values))
        named += [current.as_column()] * len(parts[-1])
    return Table(path, np.concatenate(parts), named=named)


def _companion(signal: Signal, candidates: list[Signal]) -> Signal | None:
    """The only one, or the only one with the numbers of the signal's name, or on its level."""
    if len(candidates) > 1:
        candidates = [each for each in candidates if each.numbers == signal.numbers]
    if len(candidates) > 1:
        candidates = [each for each in candidates if each.name.rpartition(".")[0] == signal.name.rpartition(".")[0]]
    return candidates[0] if len(candidates) == 1 else None


def spike_table(path: Path, signals: list[Signal], column: int | str | None, layout: str | None) -> Table:
    if not signals:
        raise ReadError(f"{path} holds no spike times: it has no array of numbers")
    times = [signal for signal in signals if signal.role == "time"]
    spiky = [signal for signal in signals if signal.says_spikes and signal.role != "gid"]
    likely = [each for each in times if each.says_spikes] or spiky or times
    chosen = _chosen(path, signals, column, likely or [signal for signal in signals if signal.values.size > 1])
    first, described = chosen[0], chosen[0].as_column()
    if described.role in ("voltage", "stimulus") or any(each.values.ndim > (1 if chosen[1:] else 2) for each in chosen):
        raise ReadError(f"{path}: {first.name or 'its array'} holds no spike times; a trace is read with read_trace")
    clock = described._replace(role="time")
    if len(chosen) > 1:  # a train in each, whose gid is the number in its name
        gids = np.repeat(_varying_numbers(chosen)[0], [len(signal.values) for signal in chosen])
        pairs = np.array([np.concatenate([signal.values for signal in chosen]), gids])
        return Table(path, pairs[:, ~np.isnan(pairs[0])], named=[clock, Column("gid", "gid")])
    if first.values.ndim == 2:
        has_pairs_in_columns = len(first.values) == 2 < first.values.shape[1] and is_whole(first.values).all(1).any()
        columns = first.values if has_pairs_in_columns and layout not in ("rows", "columns") else first.values.T
        return Table(path, columns, named=[Column("", unit=described.unit)] * len(columns))
    beside = [each for each in signals if each is not first and each.values.shape == first.values.shape]
    gids_beside = [each for each in beside if each.role == "gid" or each.name == "i"]  # the latter is Brian's
    if partner := _companion(first, gids_beside):
        return Table(path, np.array([first.values, partner.values]), named=[clock, Column(partner.name, "gid")])
    if gids_beside or (beside and len(first.values) > 1 and column is None):
        raise ReadError(
            f"{path}: is {beside[0].name!r} the gids of {first.name!r}? Then call it gid; "
            f"or else pass column={first.name!r} if that holds the spike times of one cell"
        )
    is_named = described.role == "time" or not len(first.values)
    return Table(path, first.values[None], named=[clock if is_named else Column("", unit=described.unit)])

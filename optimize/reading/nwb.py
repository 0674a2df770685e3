"""Neurodata Without Borders, version 2, through pynwb."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from subworld import Spikes, Trace
from subworld.checks import extra

from .names import CURRENT_UNITS, VOLTAGE_UNITS, in_natural_order, plain, stem
from .refusals import ReadError, no_voltage, pick, reading_as
from .table import Array

Content = Any  # pynwb has no types
Series = Any
_LARGEST_CURRENT = 1e3  # nA. More means that the file's numbers are not in the unit that it states


class _Stretch(NamedTuple):
    """Some samples of a series."""

    series: Series
    samples: slice = slice(None)

    def times(self) -> Array:
        """In ms of the session."""
        if not self.series.rate:
            return np.array(self.series.timestamps[self.samples], float) * 1000
        return (self.series.starting_time + self._numbers() / self.series.rate) * 1000

    def times_from_zero(self) -> Array:
        if self.series.rate:
            return np.arange(len(self._numbers())) / self.series.rate * 1000
        times = self.times()
        return times - times[:1]

    def values(self, units: dict[str, float]) -> Array:
        series = self.series
        gain = getattr(series, "channel_conversion", None)
        conversion = series.conversion * (1.0 if gain is None else float(gain[0]))
        stored = np.array(series.data[self.samples], float).ravel()
        return (stored * conversion + series.offset) * units[_unit(series)]

    def _numbers(self) -> np.ndarray:
        return np.arange(*self.samples.indices(len(self.series.data)))


class _Sweep(NamedTuple):
    response: _Stretch
    stimulus: _Stretch | None
    row: int = 0  # in the table of intracellular recordings

    def order(self) -> tuple[int, int, float, list[str | int]]:
        series = self.response.series
        start = series.starting_time if series.rate else series.timestamps[0]
        return _sweep_number(series) or 0, self.row, start, in_natural_order(series.name)


@contextmanager
def _opened(path: Path) -> Iterator[Content]:
    with reading_as(path, "NWB"), extra("pynwb", "nwb").NWBHDF5IO(str(path), "r") as file:
        yield file.read()


def spikes(path: Path) -> Spikes:
    with _opened(path) as content:
        if (units := content.units) is None or "spike_times" not in units.colnames:
            raise ReadError(f"{path} has no table of units with spike times")
        trains = [units["spike_times"][k] for k in range(len(units))]
        return Spikes.sorted(np.concatenate([[], *trains]) * 1000, np.repeat(units.id[:], list(map(len, trains))))


def sweeps(path: Path, column: int | str | None) -> list[Trace]:
    """The acquired voltages of one cell, each from 0 ms."""
    with _opened(path) as content:
        listed = _listed_sweeps(content)
        stimuli = [series for series in content.stimulus.values() if _holds(series, CURRENT_UNITS)]
        found: list[_Sweep] = []
        for series in _responses(path, content, column):
            found += listed.get(series.object_id) or [_Sweep(_Stretch(series), _stimulus_of(series, stimuli))]
        return [_trace(sweep) for sweep in sorted(found, key=_Sweep.order)]


def _unit(series: Series) -> str:
    return plain(str(getattr(series, "unit", "")))


def _holds(series: Series, units: dict[str, float]) -> bool:
    """Whether it has samples of one channel, in one of the units."""
    return _unit(series) in units and series.data.shape[1:] in ((), (1,)) and len(series.data) > 0


def _electrode(series: Series) -> str | None:
    return series.electrode.name if hasattr(series, "electrode") else None


def _sweep_number(series: Series) -> int | None:
    number = getattr(series, "sweep_number", None)
    return None if number is None else int(number)


def _responses(path: Path, content: Content, column: int | str | None) -> list[Series]:
    """The series of one electrode; in a file with none, those whose names differ only in a number."""
    acquired = list(content.acquisition.values())
    voltages = [series for series in acquired if _holds(series, VOLTAGE_UNITS)]
    if named := [series for series in voltages if series.name == column]:
        return named
    clamped = [series for series in acquired if _unit(series) in CURRENT_UNITS]
    electrodes = [name for name in dict.fromkeys(map(_electrode, voltages)) if name]
    if clamped and (not voltages or (column is None and not electrodes and any(map(_electrode, clamped)))):
        raise no_voltage(path, f"{len(clamped)} series in amperes, such as {clamped[0].name!r}")
    if not voltages:
        raise ReadError(f"{path} has no series of one voltage among those acquired: {list(content.acquisition)[:12]}")
    channels = defaultdict(list)
    for series in voltages:
        channels[_electrode(series) or stem(series.name)].append(series)
    names = sorted(channels, key=lambda name: (name not in electrodes, in_natural_order(name)))
    return channels[pick(path, "electrodes or series", names, column, likely=electrodes)]


def _listed_sweeps(content: Content) -> dict[str, list[_Sweep]]:
    """The rows of the table of intracellular recordings, by the series of their response."""

    def stretch(reference: Any) -> _Stretch | None:
        if reference.timeseries is None or reference.idx_start < 0:
            return None
        return _Stretch(reference.timeseries, slice(reference.idx_start, reference.idx_start + reference.count))

    found = defaultdict(list)
    if (table := content.intracellular_recordings) is not None:
        responses, stimuli = (
            table.category_tables["responses"]["response"],
            table.category_tables["stimuli"]["stimulus"],
        )
        for row in range(len(table)):
            if response := stretch(responses[row]):
                found[response.series.object_id].append(_Sweep(response, stretch(stimuli[row]), row))
    return found


def _stimulus_of(response: Series, stimuli: list[Series]) -> _Stretch | None:
    """The one with its electrode and sweep number. Its start, and then the numbers in its name, settle a tie."""
    key = _electrode(response), _sweep_number(response)
    matches = [series for series in stimuli if (_electrode(series), _sweep_number(series)) == key]
    if len(matches) > 1 or _sweep_number(response) is None:
        matches = [series for series in matches if series.starting_time == response.starting_time]
    if len(matches) > 1:
        numbers = in_natural_order(response.name)[1::2]
        matches = [series for series in matches if in_natural_order(series.name)[1::2] == numbers]
    return _Stretch(matches[0]) if len(matches) == 1 else None


def _trace(sweep: _Sweep) -> Trace:
    return Trace(sweep.response.times_from_zero(), sweep.response.values(VOLTAGE_UNITS), _current(sweep))


def _current(sweep: _Sweep) -> Array | None:
    """In nA at the times of the response, with the amplifier's bias."""
    response, stimulus = sweep.response, sweep.stimulus
    times = response.times()
    if response.series.neurodata_type == "IZeroClampSeries":
        return np.zeros(len(times))
    if stimulus is None or not _holds(stimulus.series, CURRENT_UNITS):
        return None
    current = stimulus.values(CURRENT_UNITS)
    if len(current) != len(times) or stimulus.series.rate != response.series.rate:
        current = _resampled(stimulus.times(), current, times)
    bias = np.nan_to_num(float(getattr(response.series, "bias_current", None) or 0)) * CURRENT_UNITS["a"]
    if not np.isclose(current[0], bias, rtol=0.05, atol=0):  # some writers have added it already
        current += bias
    return current if (np.abs(current) < _LARGEST_CURRENT).all() else None


def _resampled(known: Array, values: Array, wanted: Array) -> Array:
    """Each sample holds until the next. NaN stands where there is none."""
    step = np.diff(known).min(initial=np.inf)
    latest = np.searchsorted(known, wanted + 1e-6, side="right") - 1  # the margin is for rounding
    return np.where((latest >= 0) & (wanted <= known[-1] + step), values[latest], np.nan)

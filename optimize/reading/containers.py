"""The arrays of numbers in NumPy, MATLAB, HDF5 and JSON files. Nothing is unpickled."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from subworld.checks import extra

from .arrays import Clock, Signal
from .decoding import blocks_of
from .names import TIME_UNITS
from .refusals import ReadError, reading_as


def from_numpy(path: Path) -> list[Signal]:
    with reading_as(path, "a NumPy file"), path.open("rb") as file:
        try:
            content = np.load(file, allow_pickle=False)
            return _signals(content if isinstance(content, np.ndarray) else dict(content))
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise ReadError(f"{path} holds a pickle, which could run any code; save plain arrays of numbers") from None


def from_matlab(path: Path) -> list[Signal]:
    from scipy.io import loadmat

    with reading_as(path, "a MATLAB file"), path.open("rb") as file:
        variables = loadmat(file, simplify_cells=True)
        return _signals({name: value for name, value in variables.items() if not name.startswith("__")})


def from_json(path: Path) -> list[Signal]:
    with reading_as(path, "JSON"):
        return _signals(json.loads("".join(blocks_of(path))))


def from_hdf5(path: Path) -> list[Signal]:
    """MATLAB 7.3 too."""
    h5py = extra("h5py", "hdf5")

    def content(node: Any) -> object:
        if isinstance(node, h5py.Group):
            return {name: content(inner) for name, inner in node.items() if not name.startswith("#")}
        if not isinstance(node, h5py.Dataset) or text_of(node.attrs.get("MATLAB_class")) in ("char", "logical"):
            return None
        if node.attrs.get("MATLAB_empty"):
            return []
        if h5py.check_ref_dtype(node.dtype):  # a cell array
            return {k: content(node.file[reference]) for k, reference in enumerate(np.ravel(node))}
        values = node[()].T if "MATLAB_class" in node.attrs else node[()]
        unit = text_of(node.attrs.get("units", node.attrs.get("unit")))
        return Signal("", _numbers(values), unit) if unit and node.dtype.kind in "iuf" else values

    with reading_as(path, "HDF5"), h5py.File(path, "r") as file:
        return _signals(content(file))


def text_of(attribute: object) -> str | None:
    """An attribute of HDF5, if it is text."""
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else None


def _signals(content: object) -> list[Signal]:
    if isinstance(content, Mapping) and "simData" in content:
        return _from_netpyne(content)
    return list(_walk(content, ""))


def _from_netpyne(content: Mapping[str, Any]) -> list[Signal]:
    """Its times are in ms. Older versions save the step in place of them."""
    signals = [
        each._replace(unit="ms") if each.name in ("t", "spkt") else each for each in _walk(content["simData"], "")
    ]
    step = content.get("simConfig", {}).get("recordStep")
    if step is None:
        return signals
    length = next((len(signal.values) for signal in signals if signal.name == "t"), None)
    clock = Clock(0.0, float(np.ravel(step)[0]), "ms")
    return [each._replace(clock=clock) if "." in each.name and len(each.values) != length else each for each in signals]


def _numbers(values: object) -> np.ndarray:
    return np.atleast_1d(np.squeeze(np.asarray(values, float)))


def _walk(content: object, name: str) -> Iterator[Signal]:
    if isinstance(content, Signal):
        yield content._replace(name=name)
    elif (parts := _parts(content)) is not None:
        for key, part in parts.items():
            for signal in _walk(part, f"{name}.{key}" if name else str(key)):
                yield _as_neo_describes(signal, key, parts)
    elif np.asarray(content).dtype.kind in "iuf":
        yield Signal(name, _numbers(content))
    elif isinstance(content, list):  # a null or a word must not make the whole array vanish
        values = _numbers(np.frompyfunc(_number_or_nan, 1, 1)(np.array(content, object)))
        if not np.isnan(values).all():
            yield Signal(name, values)


def _number_or_nan(item: Any) -> float:
    try:
        return np.nan if isinstance(item, bool) else float(item)
    except (TypeError, ValueError):
        return np.nan


def _as_neo_describes(signal: Signal, key: object, beside: Mapping[Any, Any]) -> Signal:
    """Neo's MATLAB files give the unit and the rate of an array in the fields beside it."""
    if not isinstance(unit := beside.get(f"{key}_units"), str):
        return signal
    hertz = {"Hz": 1, "1/s": 1, "kHz": 1e3, "1/ms": 1e3}.get(str(beside.get("sampling_rate_units")))
    if key != "signal" or not hertz:
        return signal._replace(unit=unit)
    start = beside.get("t_start", 0) * TIME_UNITS[beside.get("t_start_units", "s")]
    return signal._replace(unit=unit, clock=Clock(start, 1000 / (beside["sampling_rate"] * hertz), "ms"))


def _parts(content: object) -> Mapping[Any, object] | None:
    """None for what has no parts: an array of numbers, or something of no use."""
    if isinstance(content, Mapping):
        return content
    if isinstance(content, np.ndarray) and content.dtype.names:
        return {field: content[field] for field in content.dtype.names}
    if isinstance(content, np.ndarray) and content.dtype == object and content.ndim:
        return dict(enumerate(content.ravel()))
    if not isinstance(content, list) or not content:
        return None
    if all(isinstance(item, dict) and all(map(np.isscalar, item.values())) for item in content):  # a table, by rows
        return {key: [item.get(key, np.nan) for item in content] for key in content[0]}
    is_matrix = all(isinstance(item, list) and len(item) == len(content[0]) for item in content)
    items = (inner for item in content for inner in item) if is_matrix else content
    return dict(enumerate(content)) if any(isinstance(item, list | dict | np.ndarray) for item in items) else None

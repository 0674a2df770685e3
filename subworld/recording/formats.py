"""The file formats of a recording. A file is a sequence of parts, so that appending needs no reading."""

from __future__ import annotations

import csv
import json
import os
import pickle
import zipfile
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..checks import extra
from .results import Pair, Spikes, Trace

VERSION = 1
_CSV_WITH_EMPTY_TRACES = 2  # only a file that needs this version gets it
_POPULATION = "spikes/network"
_CSV_TITLE = "# bbsfarm recording, version "
_JSON_HEAD, _JSON_TAIL = b'{"format": "bbsfarm recording", "version": %d, "parts": [\n' % VERSION, b"\n]}\n"

Part = tuple[Pair, Mapping[tuple[int, str], Pair]]  # the arguments of Recording


class Contents(Protocol):
    spikes: Spikes
    traces: dict[tuple[int, str], Trace]


class Format(NamedTuple):
    write: Callable[[Contents, Path, bool], None]
    read: Callable[[Path], Iterator[Part]]


def _check_version(version: ArrayLike, latest: int = VERSION) -> None:
    if int(np.ravel(version)[0]) > latest:
        raise ValueError(f"it has version {np.ravel(version)[0]}, and this bbsfarm reads up to {latest}")


# HDF5: spikes as in SONATA, and a group for each trace.


def _write_hdf5(recording: Contents, path: Path, append: bool) -> None:
    h5py = extra("h5py", "hdf5")

    def extend(group: Any, name: str, values: np.ndarray) -> None:
        if name not in group:
            group.create_dataset(name, (0,), values.dtype, maxshape=(None,), chunks=(1024,))
        group[name].resize((len(group[name]) + len(values),))
        group[name][len(group[name]) - len(values) :] = values

    with h5py.File(path, "r+" if append else "w") as file:
        if append:
            _check_version(file.attrs["bbsfarm_version"])
        file.attrs["bbsfarm_version"] = VERSION
        spikes = file.require_group(_POPULATION)
        spikes.attrs.create("sorting", 2, dtype=h5py.enum_dtype({"none": 0, "by_id": 1, "by_time": 2}, "u1"))
        extend(spikes, "timestamps", recording.spikes.times)
        extend(spikes, "node_ids", recording.spikes.gids.astype(np.uint64))
        spikes["timestamps"].attrs["units"] = "ms"
        traces = file.require_group("traces")
        known = {(group.attrs["gid"], group.attrs["name"]): group for group in traces.values()}
        for (gid, name), trace in recording.traces.items():
            group = known[gid, name] if (gid, name) in known else traces.create_group(str(len(traces)))
            group.attrs.update(gid=gid, name=name)
            extend(group, "times", trace.times)
            extend(group, "values", trace.values)


def _read_hdf5(path: Path) -> Iterator[Part]:
    with extra("h5py", "hdf5").File(path, "r") as file:
        _check_version(file.attrs["bbsfarm_version"])
        traces = {(g.attrs["gid"], g.attrs["name"]): (g["times"][:], g["values"][:]) for g in file["traces"].values()}
        yield (file[_POPULATION]["timestamps"][:], file[_POPULATION]["node_ids"][:]), traces


# NPZ and MAT: named arrays. Those of later parts start with "part1_", "part2_", ...


def _named_arrays(recording: Contents, existing: list[str]) -> dict[str, Any]:
    arrays = {"version": VERSION, "spike_times": recording.spikes.times, "spike_gids": recording.spikes.gids}
    arrays["traces"] = json.dumps(list(recording.traces))
    for k, trace in enumerate(recording.traces.values()):
        arrays |= {f"trace{k}_times": trace.times, f"trace{k}_values": trace.values}
    parts = sum("spike_times" in name for name in existing)
    return {f"part{parts}_{name}" if parts else name: array for name, array in arrays.items()}


def _parts_of(arrays: Mapping[str, ArrayLike]) -> Iterator[Part]:
    for part in count():
        prefix = f"part{part}_" if part else ""
        if part and f"{prefix}version" not in arrays:
            return

        def array(name: str, prefix: str = prefix) -> np.ndarray:
            return np.ravel(arrays[prefix + name])

        _check_version(array("version"))
        keys = json.loads(array("traces")[0])
        traces = {
            (gid, name): (array(f"trace{k}_times"), array(f"trace{k}_values")) for k, (gid, name) in enumerate(keys)
        }
        yield (array("spike_times"), array("spike_gids")), traces


def _write_npz(recording: Contents, path: Path, append: bool) -> None:
    with zipfile.ZipFile(path, "a" if append else "w") as archive:
        for name, array in _named_arrays(recording, archive.namelist()).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _read_npz(path: Path) -> Iterator[Part]:
    with np.load(path, allow_pickle=False) as arrays:
        yield from _parts_of(arrays)


def _write_mat(recording: Contents, path: Path, append: bool) -> None:
    from scipy.io import savemat, whosmat

    arrays = _named_arrays(recording, [name for name, *_ in whosmat(path)] if append else [])
    with path.open("r+b" if append else "wb") as file:
        file.seek(0, os.SEEK_END)
        savemat(file, arrays)


def _read_mat(path: Path) -> Iterator[Part]:
    from scipy.io import loadmat

    return _parts_of(loadmat(path))


# CSV: a row for each sample, one with no variable for each spike, and one with no time for an empty trace.


def _write_csv(recording: Contents, path: Path, append: bool) -> None:
    with path.open("a" if append else "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if not append:
            file.write(f"{_CSV_TITLE}{VERSION}\r\ntime,gid,variable,value\r\n")
        writer.writerows((time, gid, "", "") for time, gid in zip(*(array.tolist() for array in recording.spikes)))
        for (gid, name), (times, values) in recording.traces.items():
            text = name if name[:1].isalnum() else f"'{name}"  # else a spreadsheet could take it for a formula
            writer.writerows((time, gid, text, value) for time, value in zip(times.tolist(), values.tolist()))
            if not len(times):
                writer.writerow(("", gid, text, ""))
    if any(not len(trace.times) for trace in recording.traces.values()):
        _raise_csv_version(path)


def _raise_csv_version(path: Path) -> None:
    with path.open("r+b") as file:
        if (start := file.readline().find(f"{_CSV_TITLE}{VERSION}".encode())) >= 0:
            file.seek(start + len(_CSV_TITLE))
            file.write(b"%d" % _CSV_WITH_EMPTY_TRACES)


def _read_csv(path: Path) -> Iterator[Part]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = csv.reader(file)
        title = ",".join(next(rows, [])).rstrip(",")
        if not title.startswith(_CSV_TITLE) or next(rows, []) != ["time", "gid", "variable", "value"]:
            raise ValueError("it lacks our title and header; optimize.read_spikes and read_trace read other tables")
        _check_version(title.removeprefix(_CSV_TITLE), _CSV_WITH_EMPTY_TRACES)
        spike_times, spike_gids = [], []
        traces: dict[tuple[int, str], tuple[list[float], list[float]]] = {}
        for row in filter(any, rows):
            try:
                time, gid, name, value = row
                if name:
                    times, values = traces.setdefault((int(gid), name.removeprefix("'")), ([], []))
                    if time or value:
                        times.append(float(time))
                        values.append(float(value))
                else:
                    spike_times.append(float(time))
                    spike_gids.append(int(gid))
            except ValueError:
                raise ValueError(f"line {rows.line_num} is not a time, a gid, a variable and a value") from None
    yield (spike_times, spike_gids), traces


# JSON and pickle: plain dicts, which need no bbsfarm to read.


def _as_dict(recording: Contents, convert: Callable[[np.ndarray], object]) -> dict[str, object]:
    traces = [
        {"gid": gid, "name": name, "times": convert(times), "values": convert(values)}
        for (gid, name), (times, values) in recording.traces.items()
    ]
    return {
        "spike_times": convert(recording.spikes.times),
        "spike_gids": convert(recording.spikes.gids),
        "traces": traces,
    }


def _from_dict(part: dict[str, Any]) -> Part:
    traces = {(trace["gid"], trace["name"]): (trace["times"], trace["values"]) for trace in part["traces"]}
    return (part["spike_times"], part["spike_gids"]), traces


def _write_json(recording: Contents, path: Path, append: bool) -> None:
    text = json.dumps(_as_dict(recording, np.ndarray.tolist)).encode()
    with path.open("r+b" if append else "wb") as file:
        if append:
            if file.read(len(_JSON_HEAD)) != _JSON_HEAD:
                raise ValueError("it is not a recording of this version")
            file.seek(-len(_JSON_TAIL), os.SEEK_END)
        file.write((b",\n" if append else _JSON_HEAD) + text + _JSON_TAIL)


def _read_json(path: Path) -> Iterator[Part]:
    whole = json.loads(path.read_bytes())
    _check_version(whole["version"])
    return map(_from_dict, whole["parts"])


def _write_pickle(recording: Contents, path: Path, append: bool) -> None:
    with path.open("ab" if append else "wb") as file:
        pickle.dump({"version": VERSION, **_as_dict(recording, np.asarray)}, file, 4)


def _read_pickle(path: Path) -> Iterator[Part]:
    with path.open("rb") as file:
        while True:
            part = pickle.load(file)
            _check_version(part["version"])
            yield _from_dict(part)
            if not file.peek(1):
                return


_FORMATS: dict[str, Format] = {
    **dict.fromkeys([".h5", ".hdf5"], Format(_write_hdf5, _read_hdf5)),
    **dict.fromkeys([".pkl", ".pickle"], Format(_write_pickle, _read_pickle)),
    ".npz": Format(_write_npz, _read_npz),
    ".mat": Format(_write_mat, _read_mat),
    ".csv": Format(_write_csv, _read_csv),
    ".json": Format(_write_json, _read_json),
}


def _format_of(path: Path) -> Format:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"{path}: a recording's name ends in one of {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def write(recording: Contents, path: Path, append: bool) -> None:
    writer = _format_of(path).write
    if append and path.exists():
        writer(recording, path, True)
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}")  # a failed save leaves the old file whole
    try:
        writer(recording, draft, False)
        draft.replace(path)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def read(path: Path) -> list[Part]:
    reader = _format_of(path).read
    path.open().close()
    try:
        return list(reader(path))
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a foreign or damaged file
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot read {path} as a bbsfarm recording: {reason}") from error

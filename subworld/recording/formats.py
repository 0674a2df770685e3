"""The file formats of a recording. A file is a sequence of parts, so that appending needs no reading."""

from __future__ import annotations

import json
import os
import pickle
import zipfile
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import extra
from .csv_format import read_csv, write_csv
from .parts import VERSION, Contents, Part, check_version

_POPULATION = "spikes/network"
_SORTINGS = {"none": 0, "by_id": 1, "by_time": 2}
_JSON_HEAD, _JSON_TAIL = b'{"format": "bbsfarm recording", "version": %d, "parts": [\n' % VERSION, b"\n]}\n"


class Format(NamedTuple):
    write: Callable[[Contents, Path, bool], None]
    read: Callable[[Path], Iterator[Part]]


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
            check_version(file.attrs["bbsfarm_version"])
        file.attrs["bbsfarm_version"] = VERSION
        spikes = file.require_group(_POPULATION)
        # Readers of SONATA trust this mark, and search the times by halving.
        was_sorted = spikes.attrs.get("sorting", _SORTINGS["by_time"]) == _SORTINGS["by_time"]
        times = np.concatenate([spikes["timestamps"][-1:] if "timestamps" in spikes else [], recording.spikes.times])
        sorting = "by_time" if was_sorted and (np.diff(times) >= 0).all() else "none"
        spikes.attrs.create("sorting", _SORTINGS[sorting], dtype=h5py.enum_dtype(_SORTINGS, "u1"))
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
        check_version(file.attrs["bbsfarm_version"])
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

        check_version(array("version"))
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

    with path.open("rb") as file:
        return _parts_of(loadmat(file))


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
    check_version(whole["version"])
    return map(_from_dict, whole["parts"])


def _write_pickle(recording: Contents, path: Path, append: bool) -> None:
    with path.open("ab" if append else "wb") as file:
        pickle.dump({"version": VERSION, **_as_dict(recording, np.asarray)}, file, 4)


def _read_pickle(path: Path) -> Iterator[Part]:
    with path.open("rb") as file:
        while True:
            part = pickle.load(file)
            check_version(part["version"])
            yield _from_dict(part)
            if not file.peek(1):
                return


_FORMATS: dict[str, Format] = {
    **dict.fromkeys([".h5", ".hdf5"], Format(_write_hdf5, _read_hdf5)),
    **dict.fromkeys([".pkl", ".pickle"], Format(_write_pickle, _read_pickle)),
    ".npz": Format(_write_npz, _read_npz),
    ".mat": Format(_write_mat, _read_mat),
    ".csv": Format(write_csv, read_csv),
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


def read(path: Path, suffix: str | None = None) -> list[Part]:
    """`suffix` picks the format, if the file's own does not."""
    reader = (_FORMATS[suffix] if suffix else _format_of(path)).read
    path.open().close()
    try:
        return list(reader(path))
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a foreign or damaged file
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot read {path} as a bbsfarm recording: {reason}") from error

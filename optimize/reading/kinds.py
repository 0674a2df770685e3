"""What a file is, by its content."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path

from subworld.checks import extra
from subworld.recording.encodings import encoding_of

from . import containers, igor
from .arrays import Signal
from .refusals import ReadError, reading_as


class Kind(Enum):
    TEXT = auto()
    ABF = auto()
    NWB = auto()
    SONATA = auto()
    XLSX = auto()
    GENESIS_SPIKES = auto()
    NUMPY = auto()
    MATLAB = auto()
    HDF5 = auto()
    JSON = auto()
    IGOR_WAVE = auto()
    IGOR_TEXT = auto()
    IGOR_EXPERIMENT = auto()
    OUR_CSV = auto()
    OUR_HDF5 = auto()
    OUR_JSON = auto()
    OUR_MAT = auto()
    OUR_NPZ = auto()


# The kinds that hold named arrays.
LOADERS: dict[Kind, Callable[[Path], list[Signal]]] = {
    Kind.NUMPY: containers.from_numpy,
    Kind.MATLAB: containers.from_matlab,
    Kind.HDF5: containers.from_hdf5,
    Kind.JSON: containers.from_json,
    Kind.IGOR_WAVE: igor.from_wave,
    Kind.IGOR_TEXT: igor.from_text,
    Kind.IGOR_EXPERIMENT: igor.from_experiment,
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which could run any code. If you trust it, use Recording.load or pickle.load",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf": "compressed; unpack it first",
    rb"PAR1|ARROW1": "a Parquet or Arrow file; save it as CSV",
    rb"DAT[12]\0": "a file of HEKA's Patchmaster; export it as NWB, MATLAB, Igor or text",
}
_OUR_ARRAYS = {"version", "spike_times", "spike_gids", "traces"}
_TEXTS = {
    Kind.OUR_CSV: r"""(?i)(sep=.\s+)?"?# bbsfarm recording\W+version|(.*\n){0,9}.*time\W+gid\W+variable\W+value\W*\n""",
    Kind.OUR_JSON: r'\{\s*"format":\s*"bbsfarm recording"',
    Kind.JSON: r'\s*(\{\s*["}]|\[\s*([\[{\]]|-?\d[-+.\deE]*\s*(,|\]\s*$)))',
    Kind.IGOR_TEXT: r"IGOR\s*[\r\n]",
    Kind.GENESIS_SPIKES: r"\s*((#|//).*\s+)*CURR[ \t]+[-+.\d]",
}


def kind_of(path: Path) -> Kind:
    """Raises ReadError for a format that we know and do not read."""
    if not path.is_file():  # a pipe can be read only once, so it is taken for text
        return Kind.TEXT
    with path.open("rb") as file:
        start = file.read(2000)
    for mark, what in _REFUSED.items():
        if re.match(mark, start):
            raise ReadError(f"{path} is {what}")
    if start.startswith((b"ABF ", b"ABF2")):
        return Kind.ABF
    if start.startswith(b"\x93NUMPY"):
        return Kind.NUMPY
    if b"\x89HDF" in (start[:4], start[512:516]):  # MATLAB 7.3 puts its own header first
        return _kind_of_hdf5(path)
    if start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
        return _kind_of_archive(path)
    text = start.decode(encoding_of(start), "replace")
    if "\0" in text.rstrip("\0"):
        return _kind_of_other_binary(path, start)
    return next((kind for kind, pattern in _TEXTS.items() if re.match(pattern, text)), Kind.TEXT)


def _kind_of_hdf5(path: Path) -> Kind:
    h5py = extra("h5py", "nwb" if path.suffix == ".nwb" else "hdf5")
    with reading_as(path, "HDF5"), h5py.File(path, "r") as file:
        if "nwb_version" in file.attrs:
            return Kind.NWB
        if "nwb_version" in file or "neurodata_version" in file:
            raise ReadError(f"{path} is in version 1 of NWB; convert it to version 2")
        if "bbsfarm_version" in file.attrs:
            return Kind.OUR_HDF5
        paths: list[str] = []
        file.visit(paths.append)
    is_sonata = any(re.fullmatch(r"spikes/(.+/)?timestamps|(.+/)?mapping/time", inner) for inner in paths)
    return Kind.SONATA if is_sonata else Kind.HDF5


def _kind_of_archive(path: Path) -> Kind:
    with reading_as(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
        return Kind.XLSX
    if all(name.endswith(".npy") for name in names):
        return Kind.OUR_NPZ if {name.removesuffix(".npy") for name in names} >= _OUR_ARRAYS else Kind.NUMPY
    raise ReadError(f"{path} is a zip archive, but not .xlsx or .npz; unpack it, or save a spreadsheet as .xlsx or CSV")


def _kind_of_other_binary(path: Path, start: bytes) -> Kind:
    """MATLAB 4 and Igor's experiments have no mark, so only their names can tell."""
    if start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        from scipy.io import whosmat

        with reading_as(path, "a MATLAB file"), path.open("rb") as file:
            return Kind.OUR_MAT if {name for name, *_ in whosmat(file)} >= _OUR_ARRAYS else Kind.MATLAB
    if path.suffix.lower() == ".pxp":
        return Kind.IGOR_EXPERIMENT
    return Kind.IGOR_WAVE if re.match(rb"[\1\2\3\5]\0|\0[\1\2\3\5]", start) else Kind.TEXT

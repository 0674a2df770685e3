"""Igor Pro's waves. The binary files are read through igor2."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from subworld.checks import extra

from .arrays import Clock, Signal
from .decoding import blocks_of
from .refusals import ReadError, reading_as

_NAME = r"'[^']*'|[^\s,']+"
_WAVES = re.compile(r"^WAVES((?:/\w(?:=\([^)]*\)|=\w+)?)*)(.*)\n\s*BEGIN\b", re.M | re.I)
_SCALE = re.compile(
    r'SetScale\s*(/[PI])?\s+([xyd])[\s,]+([^\s,]+)\s*,\s*([^\s,]+)\s*,\s*(?:"([^"]*)"\s*,?)?([^;\n]*)', re.I
)


def _clock(start: float, step: float, unit: str) -> Clock | None:
    """A wave that was never scaled counts its points."""
    return Clock(start, step, unit or None) if unit or step != 1 else None


def _text(field: bytes | np.ndarray) -> str:
    raw = field if isinstance(field, bytes) else field.tobytes()
    return raw.partition(b"\0")[0].replace(b"\xc2\xb5", b"\xb5").decode("latin-1")


def _from_binary(wave: dict[str, Any], folder: str = "") -> Iterator[Signal]:
    header, values = wave["wave_header"], wave["wData"]
    if values.dtype.kind not in "iuf":
        return
    if "sfA" in header:  # version 5, which keeps units of more than three letters elsewhere
        long_unit = wave["dimension_units"][: wave["bin_header"]["dimEUnitsSize"][0]]
        clock = _clock(header["sfB"][0], header["sfA"][0], _text(long_unit) or _text(header["dimUnits"][0]))
    else:
        clock = _clock(header["hsB"], header["hsA"], _text(header["xUnits"]))
    unit = _text(wave.get("data_units", b"")) or _text(header["dataUnits"])
    yield Signal(folder + _text(header["bname"]), np.array(values, float), unit or None, clock)


def from_wave(path: Path) -> list[Signal]:
    with reading_as(path, "an Igor wave"):
        return list(_from_binary(extra("igor2.binarywave", "igor").load(str(path))["wave"]))


def from_experiment(path: Path) -> list[Signal]:
    def walk(folder: dict[bytes, Any], prefix: str) -> Iterator[Signal]:
        for name, item in folder.items():
            if isinstance(item, dict):
                yield from walk(item, f"{prefix}{_text(name)}.")
            elif hasattr(item, "wave"):
                yield from _from_binary(item.wave["wave"], prefix)

    with reading_as(path, "an Igor experiment"):
        _, folders = extra("igor2.packed", "igor").load(str(path))
        return list(walk(folders["root"], ""))


def _names(text: str) -> list[str]:
    return [name.strip("'") for name in re.findall(_NAME, text)]


def from_text(path: Path) -> list[Signal]:
    """Of Igor's commands, only SetScale counts."""
    text = "".join(blocks_of(path))
    waves: dict[str, Signal] = {}
    with reading_as(path, "Igor text"):
        for match in _WAVES.finditer(text):
            flags, names = match[1].upper(), _names(match[2])
            if "/T" in flags or "/C" in flags:  # text, or complex numbers
                continue
            if (end := text.find("END", match.end())) < 0:
                raise ReadError(f"{path}: the wave {names[0]} has no END")
            values = np.array(text[match.end() : end].split(), float)
            if size := re.search(r"/N=\((.*,.*)\)", flags):
                parts = values.reshape(len(names), *map(int, size[1].split(",")))
            else:
                parts = values.reshape(-1, len(names)).T
            waves |= {name.lower(): Signal(name, part) for name, part in zip(names, parts)}
        for match in _SCALE.finditer(text):
            for name in waves.keys() & _names(match[6].lower()):
                waves[name] = _scaled(waves[name], match)
    return list(waves.values())


def _scaled(wave: Signal, command: re.Match[str]) -> Signal:
    flag, axis, unit = (command[1] or "").upper(), command[2].lower(), command[5] or ""
    if axis == "x":
        start, second = float(command[3]), float(command[4])
        intervals = len(wave.values) - (flag == "/I")  # unless it is /P, the second number is the end
        return wave._replace(clock=_clock(start, second if flag == "/P" else (second - start) / intervals, unit))
    is_of_values = axis == "d" or wave.values.ndim == 1
    return wave._replace(unit=unit or None) if is_of_values else wave

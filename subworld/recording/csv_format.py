"""A recording as CSV: a row for each sample, one with no variable for each spike, and one with no time for an empty
trace. A spreadsheet may have saved it again, with its own delimiter, decimal mark and encoding."""

from __future__ import annotations

import csv
import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from .encodings import encoding_of, repaired
from .parts import VERSION, Contents, Part, check_version

_WITH_EMPTY_TRACES = 2  # only a file that needs this version gets it
_TITLE = "# bbsfarm recording, version "
_HEADER = "time,gid,variable,value"


def write_csv(recording: Contents, path: Path, append: bool) -> None:
    append = append and path.stat().st_size > 0
    if append and not _is_as_written(path):
        raise ValueError(f"cannot append to {path}: it is no recording, or another program has saved it in its own way")
    with path.open("a" if append else "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if not append:
            file.write(f"{_TITLE}{VERSION}\r\n{_HEADER}\r\n")
        writer.writerows((time, gid, "", "") for time, gid in zip(*(array.tolist() for array in recording.spikes)))
        for (gid, name), (times, values) in recording.traces.items():
            text = name if name[:1].isalnum() else f"'{name}"  # else a spreadsheet could take it for a formula
            writer.writerows((time, gid, text, value) for time, value in zip(times.tolist(), values.tolist()))
            if not len(times):
                writer.writerow(("", gid, text, ""))
    if any(not len(trace.times) for trace in recording.traces.values()):
        _raise_version(path)


def _is_as_written(path: Path) -> bool:
    with path.open("rb") as file:
        file.readline()
        return file.readline().replace(b'"', b"").strip() == _HEADER.encode()


def _raise_version(path: Path) -> None:
    with path.open("r+b") as file:
        if (start := file.readline().find(f"{_TITLE}{VERSION}".encode())) >= 0:
            file.seek(start + len(_TITLE))
            file.write(b"%d" % _WITH_EMPTY_TRACES)


def _read_headings(file: TextIO) -> tuple[str, int]:
    """The delimiter, and the number of lines read."""
    lines = [file.readline(1000)]
    if lines[0].startswith("sep="):  # for Excel
        lines.append(file.readline(1000))
    title = re.match(r'"?# bbsfarm recording\W+version (\d+)', lines[-1])
    header = re.fullmatch(r"time([,;\t|])gid\1variable\1value\1*", re.sub(r'[" \r\n]', "", file.readline(1000)))
    if not title or not header:
        raise ValueError("it lacks our title and header; optimize.read_spikes and read_trace read other tables")
    check_version(int(title[1]), _WITH_EMPTY_TRACES)
    return header[1], len(lines) + 1


def _number(cell: str, delimiter: str) -> float:
    if "," not in cell:
        return float(cell)
    if delimiter != ";" and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
        raise ValueError  # decimals, or thousands?
    return float(cell.replace(",", "."))


def read_csv(path: Path) -> Iterator[Part]:
    with path.open("rb") as start:
        encoding = encoding_of(start.read(2000))
    spike_times, spike_gids = array("d"), array("q")
    traces: dict[tuple[int, str], tuple[array[float], array[float]]] = {}
    with path.open(newline="", encoding=encoding, errors="surrogateescape") as file:
        delimiter, above = _read_headings(file)
        rows = csv.reader(file, delimiter=delimiter)
        for row in filter(any, rows):
            try:
                time, gid, name, value = row if any(row[4:]) else row[:4]
                if not name:
                    spike_times.append(_number(time, delimiter))
                    spike_gids.append(int(gid))
                    continue
                if (key := (int(gid), name)) not in traces:
                    traces[key] = array("d"), array("d")
                if time or value:
                    traces[key][0].append(_number(time, delimiter))
                    traces[key][1].append(_number(value, delimiter))
            except ValueError:
                raise ValueError(f"line {above + rows.line_num} is not a time, a gid, a variable and a value") from None
    named = {(gid, repaired(name).removeprefix("'")): pair for (gid, name), pair in traces.items()}
    yield (spike_times, spike_gids), named

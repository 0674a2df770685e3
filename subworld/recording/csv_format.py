"""A recording as CSV: a row for each sample, one with no variable for each spike, and one with no time for an empty
trace. A spreadsheet may have saved it again, with its own delimiter, decimal mark and encoding."""

from __future__ import annotations

import csv
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from .encodings import encoding_of, repaired
from .parts import VERSION, Contents, Part, check_version

_WITH_EMPTY_TRACES = 2  # only a file that needs this version gets it
_TITLE = "# bbsfarm recording, version "
_HEADER = "time,gid,variable,value"
_MOST_LINES_OF_HEADINGS = 20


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


class _Header(NamedTuple):
    line: int
    delimiter: str
    columns: list[int]  # of the time, the gid, the variable and the value
    width: int


def _header_in(lines: Iterable[str]) -> _Header | None:
    """Our header, among the first lines. Raises ValueError if a title above it has a later version."""
    for number, line in enumerate(islice(lines, _MOST_LINES_OF_HEADINGS), 1):
        if title := re.match(r'"?# bbsfarm recording\W+version (\d+)', line):
            check_version(int(title[1]), _WITH_EMPTY_TRACES)
        for delimiter in ",;\t|":
            names = [name.strip('" \r\n') for name in line.lower().split(delimiter)]
            if set(names) >= set(_HEADER.split(",")):
                return _Header(number, delimiter, list(map(names.index, _HEADER.split(","))), len(names))
    return None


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
    traces: dict[tuple[int, str], tuple[array[float], array[float]]] = defaultdict(lambda: (array("d"), array("d")))
    with path.open(newline="", encoding=encoding, errors="surrogateescape") as file:
        if not (header := _header_in(file)):
            raise ValueError("it lacks our header; optimize.read_spikes and read_trace read other tables")
        delimiter, ours = header.delimiter, itemgetter(*header.columns)
        rows = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
        for row in filter(any, rows):
            try:
                if any(row[header.width :]):
                    raise ValueError
                time, gid, name, value = ours(row)
                if name:
                    times, values = traces[int(gid), name]
                    if time or value:
                        times.append(_number(time, delimiter))
                        values.append(_number(value, delimiter))
                else:
                    spike_times.append(_number(time, delimiter))
                    spike_gids.append(int(gid))
            except (ValueError, IndexError):
                line = header.line + rows.line_num
                raise ValueError(f"line {line} is not a time, a gid, a variable and a value") from None
    named = {(gid, repaired(name).removeprefix("'")): pair for (gid, name), pair in traces.items()}
    yield (spike_times, spike_gids), named

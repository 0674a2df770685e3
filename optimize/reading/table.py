"""Reads a table of numbers from text, as people and spreadsheets save it."""

from __future__ import annotations

import codecs
import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .names import column_named, is_unit
from .refusals import ReadError

Array = NDArray[np.float64]
SIZE_LIMIT = 64 * 2**20

_REMARK = re.compile(r"#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!)")  # not a spreadsheet's error
_COMMENT = re.compile(rf"""["']?\s*({_REMARK.pattern}|%|//)""")
_FILLER = " \t,;|\"'"
_NUMERIC_WORD = re.compile(r"[-+.]*\d[\d.,']*(e[-+]?\d+)?|[-+]?(nan|inf|n/?a|null)", re.I)
_MISSING = {"", "nan", "na", "n/a", "null"}
_GROUPED = r"[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?"
_BOMS = [("utf-32", codecs.BOM_UTF32_LE), ("utf-32", codecs.BOM_UTF32_BE)]
_BOMS += [("utf-16", codecs.BOM_UTF16_LE), ("utf-16", codecs.BOM_UTF16_BE)]


class Line(NamedTuple):
    number: int
    text: str


class Row(NamedTuple):
    line: Line
    cells: list[str]


@dataclass
class Table:
    """`rows` may differ in length, and hold NaN for an empty cell. `headings` are the lines above them."""

    path: Path
    rows: list[list[float]]
    lines: list[int]
    headings: list[Row]
    has_labels: bool = False  # a column of words seems to sort the rows into groups
    may_start_with_header: bool = False  # the first line is "0,1,...", which pandas writes for columns with no names

    def with_rows(self, order: Iterable[int]) -> Table:
        rows, lines = zip(*((self.rows[k], self.lines[k]) for k in order))
        return replace(self, rows=list(rows), lines=list(lines), may_start_with_header=False)

    def fail(self, problem: str, row: int | None = None) -> NoReturn:
        raise ReadError(f"{self.path}{'' if row is None else f', line {self.lines[row]}'}: {problem}")

    @cached_property
    def width(self) -> int:
        return max(map(len, self.rows), default=0)

    @cached_property
    def columns(self) -> NDArray[np.float64]:
        """Short rows are filled with NaN."""
        rows = [row + [math.nan] * (self.width - len(row)) for row in self.rows]
        return np.array(rows, float).reshape(len(rows), self.width).T

    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return [k for k in range(self.width) if not np.isnan(self.columns[k]).all()]

    def complete(self, column: int) -> NDArray[np.float64]:
        if (is_missing := np.isnan(self.columns[column])).any():
            self.fail(f"column {column + 1} has no value", int(is_missing.argmax()))
        return self.columns[column]

    def is_counter(self, column: int) -> bool:
        values = self.columns[column]
        return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _decode(path: Path) -> str:
    too_large = f"{path} is larger than the limit for text, {SIZE_LIMIT >> 20} MiB; cut it, or save it as NWB"
    with path.open("rb") as file:
        if path.stat().st_size > SIZE_LIMIT or len(data := file.read(SIZE_LIMIT + 1)) > SIZE_LIMIT:
            raise ReadError(too_large)
    encoding = next((name for name, mark in _BOMS if data.startswith(mark)), "utf-8-sig")
    zeros = [data[start:2000:2].count(0) for start in (0, 1)]
    if encoding == "utf-8-sig" and max(zeros) > len(data[:2000]) / 4 and min(zeros) < max(zeros) / 10:
        encoding = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")  # the code pages agree on digits, and on µ
    if "\0" in text.rstrip("\0"):
        raise ReadError(f"{path} is not text, ABF or NWB; from a spreadsheet, save it as CSV")
    return unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0xFEFF: "", 0x200B: "", 0x1A: "", 0: ""})


def _is_data(text: str) -> bool:
    return all(_NUMERIC_WORD.fullmatch(word.strip("'")) for word in re.split(r"""[\s;|",]+""", text) if word)


def _delimiter(path: Path, data: list[Line], header: str, decimal: str | None) -> str | None:
    """None stands for spaces."""
    texts = [line.text for line in data]
    bare = "\n".join(re.sub(r'"[^"]*"', "0", text) if '"' in text else text for text in texts)
    for mark in ";|":
        if mark in bare:
            return mark
    has_commas = "," in bare
    if "\t" in header and "\t" in bare:
        return "\t"
    if re.search(r",\s|\s,|,[-+]|,,|,$|^,", bare, re.M) or (
        has_commas and "." in bare and not re.search(r"\S[ \t]+\S", bare)
    ):
        return ","
    if "\t" in bare and not re.search(r"\d +[-+\d]", bare):
        return "\t"
    if not has_commas or re.search(r"\S[ \t]+\S", bare):
        return None
    if any(text.count(",") > 1 for text in bare.split()) or any('"' in text for text in texts) or decimal == ".":
        return ","
    # Only lines such as "5,25" are left: one number, or two?
    if decimal is None and "," in header and not _COMMENT.match(header):
        return ","
    firsts = [float(text.partition(",")[0]) for text in bare.split() if re.fullmatch(r"-?\d+,\d+", text)]
    is_one = len(firsts) < len(texts) or re.search(r",0\d", bare) or (firsts[0] < 0 and firsts != sorted(set(firsts)))
    if decimal == "," or is_one:
        return None
    raise ReadError(
        f"{path}, line {data[0].number}: is {data[0].text!r} one number or two? "
        'Pass decimal="," for one, or "." for two'
    )


def _split(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return (
            text.split() if '"' not in text else next(csv.reader([text.strip()], delimiter=" ", skipinitialspace=True))
        )
    cells = (
        next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else text.split(delimiter)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal_mark(path: Path, rows: list[Row], delimiter: str | None) -> str:
    with_commas = [
        (line, cell) for line, cells in rows if "," in line.text for cell in cells if re.search(r"\d,\d", cell)
    ]
    for _, cell in with_commas:
        if "." in cell or cell.count(",") > 1:
            return "," if cell.rfind(",") > cell.rfind(".") >= 0 else "."
    grouped = re.compile(_GROUPED.format(",", r"\."))
    if not all(grouped.fullmatch(cell) for _, cell in with_commas):
        return ","
    if not with_commas or any("." in line.text for line, _ in rows):
        return "."
    if delimiter == ";":
        return ","
    line, cell = with_commas[0]
    raise ReadError(f'{path}, line {line.number}: does {cell!r} have decimals or thousands? Pass decimal="," or "."')


def _number_reader(decimal: str) -> Callable[[str], float]:
    other = "," if decimal == "." else "."
    grouped = re.compile(_GROUPED.format(f"[{other} ']", re.escape(decimal)))

    def read(cell: str) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        if other in cell or " " in cell or "'" in cell:
            cell = re.sub(f"[{other} ']", "", cell) if grouped.fullmatch(cell) else cell.strip("'").replace(other, "?")
        if "_" in cell or not math.isfinite(value := float(cell.replace(",", "."))):
            raise ValueError
        return value

    return read


def _heading_cells(text: str, delimiter: str | None) -> list[str]:
    text = _COMMENT.sub("", text, count=1) if _COMMENT.match(text) and not re.match(r"#[,;\t]", text) else text
    delimiter = delimiter if delimiter and delimiter in text else "\t" if "\t" in text else None
    if delimiter or '"' in text:
        return _split(text, delimiter)
    name = r"(?:spike (?=time)|membrane |(?:cell|neuron|node|unit|sender|cluster) (?=id))?[^\s(\[]+"
    bracketed = r"[(\[][^)\]]*[)\]]"
    return re.findall(rf"{name}(?:\s*{bracketed}| in \S+| ?/ ?\S+)?|{bracketed}", text, re.I)


def _is_header(text: str) -> bool:
    cells = _heading_cells(text, next((mark for mark in ";\t|," if mark in text), None))
    roles = [column_named(cell).role for cell in cells if not is_unit(cell) or len(cells) == 1]
    return not _COMMENT.match(text) and not {"time", "voltage"}.isdisjoint(roles) and not _has_number(cells[:1])


def _has_number(cells: list[str]) -> bool:
    return any(_NUMERIC_WORD.fullmatch(cell) for cell in cells)


def _first_row(lines: list[Line]) -> int:
    """The first line of numbers; or, under a header that we know, the first with any number, so that none is lost."""
    start, header = len(lines), None
    is_axon = bool(lines) and lines[0].text.startswith("ATF")  # its second line counts its records and columns
    for k, (_, text) in enumerate(lines):
        if is_axon and k < 2:
            continue
        is_unnamed_header = k == 0 and re.fullmatch(r"[,;\t]0([,;\t]1([,;\t]\d+)*)?", text)  # as pandas writes it
        if not _COMMENT.match(text) and _is_data(_REMARK.split(text)[0]) and not is_unnamed_header:
            start = k
            break
        header = k if k < 1000 and _is_header(text) else header
    if header is None:
        return start
    for k in range(header + 1, start):
        if not _COMMENT.match(lines[k].text) and (re.search(r"\d", lines[k].text) or "#" in lines[k].text):
            return k
    return start


def _words(rows: list[Row], names: list[str]) -> dict[int, list[str]]:
    """The columns that hold no numbers, under a name of no meaning to us. They are read as empty."""
    unknown = [k for k, name in enumerate(names) if len(names) > 1 and column_named(name).role is None]
    columns = {k: ["".join(cells[k : k + 1]) for _, cells in rows] for k in unknown}
    return {k: cells for k, cells in columns.items() if not any(re.match(r"[-+(.]*\d", cell) for cell in cells)}


def _numbers(path: Path, rows: list[Row], read: Callable[[str], float], remarks: Collection[int]) -> list[list[float]]:
    numbers = []
    for line, cells in rows:
        try:
            numbers.append([math.nan if k in remarks else read(cell) for k, cell in enumerate(cells)])
        except ValueError:
            raise ReadError(f"{path}, line {line.number}: expected numbers, not {line.text[:60]!r}") from None
    if remarks and numbers:
        numbers[0] += [math.nan] * (max(remarks) + 1 - len(numbers[0]))
    return numbers


def read_table(path: Path, decimal: str | None = None) -> Table:
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is "." or ",", not {decimal!r}')
    texts = re.split("\r\n|\r|\n", _decode(path))
    lines = [Line(number, text) for number, text in enumerate(texts, 1) if text.strip(_FILLER)]
    above = lines[: _first_row(lines)]
    repeated = {line.text for line in above[-2:]}  # each sweep may bring the header again
    data = [
        Line(number, _REMARK.split(text)[0].rstrip(" "))
        for number, text in lines[len(above) :]
        if not _COMMENT.match(text) and text not in repeated
    ]
    delimiter = _delimiter(path, data, above[-1].text if above else "", decimal) if data else None
    rows = [Row(line, _split(line.text, delimiter)) for line in data]
    headings = [Row(line, _heading_cells(line.text, delimiter)) for line in above]
    line, names = next(((line, cells) for line, cells in headings[-1:] if not _COMMENT.match(line.text)), (None, []))
    # A slip in the first row must not turn it into a header.
    is_named = line is not None and _is_header(line.text)
    fits = names and (not rows or len(names) == len(rows[0].cells))
    if (
        line
        and fits
        and not is_named
        and (re.match(r"[-+.]*\d\S*$|#", names[0]) or (delimiter and names[0] and _has_number(names[1:])))
    ):
        raise ReadError(f"{path}, line {line.number}: expected numbers or a header, not {line.text[:60]!r}")
    read = _number_reader(decimal or _decimal_mark(path, rows, delimiter))
    words = _words(rows, names if is_named else [])
    table = Table(path, _numbers(path, rows, read, words), [line.number for line in data], headings)
    table.has_labels = any(all(cells) and 1 < len(set(cells)) < len(cells) for cells in words.values())
    if len(rows) > 1 and not above and rows[0].cells == list(map(str, range(table.width))):
        table.may_start_with_header = (delimiter == "," or table.width == 1) and "." in rows[1].line.text
    return table

"""How a text marks its comments, separates its cells and writes its numbers."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

from .refusals import ReadError
from .table import Line, Row

REMARK = re.compile(r"#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!)")  # not a spreadsheet's error
COMMENT = re.compile(rf"""["']?\s*({REMARK.pattern}|%|//|label:)""")  # the last is NEURON's
NUMERIC_WORD = re.compile(r"[-+.]*\d[\d.,']*(e[-+]?\d+)?|[-+]?(nan|inf|n/?a|null)", re.I)
FILLER = " \t,;|\"'"
_MISSING = {"", "nan", "na", "n/a", "null"}


def _grouped(marks: str, decimal: str) -> re.Pattern[str]:
    """Thousands, also in the Indian way: 12,34,567."""
    return re.compile(rf"[-+]?[1-9](\d{{0,2}}|\d?([{marks}]\d\d)+)([{marks}]\d{{3}})+([{decimal}]\d*)?")


_WITH_COMMAS = _grouped(",", ".")
_WITH_SPACES = _grouped(" '", ".,")


def has_number(cells: list[str]) -> bool:
    return any(NUMERIC_WORD.fullmatch(cell) for cell in cells)


def _is_one_column(texts: list[str]) -> bool:
    """Whether no line has a separator, but for the marks between thousands, as in 950.25 and then 1,020.5."""
    marked = [text for text in map(str.strip, texts) if re.search(r"[\s,]", text)]
    if any(_WITH_SPACES.fullmatch(text) for text in marked):  # then a comma can mark the decimals
        marked = [text for text in marked if not re.fullmatch(r"[-+]?\d+,\d+", text)]
    is_clear = len(marked) < len(texts) or any(re.search(r"[ ,]0\d\d", text) for text in marked)
    return is_clear and all(
        _WITH_SPACES.fullmatch(text) or ("." in text and _WITH_COMMAS.fullmatch(text)) for text in marked
    )


def delimiter_of(path: Path, data: list[Line], header: str, decimal: str | None) -> str | None:
    """None stands for spaces."""
    texts = [line.text for line in data]
    bare = "\n".join(re.sub(r'"[^"]*"', "0", text) if '"' in text else text for text in texts)
    for mark in ";|":
        if mark in bare:
            return mark
    has_commas = "," in bare
    if "\t" in header and "\t" in bare:
        return "\t"
    if not any(text.startswith("\t") for text in texts) and _is_one_column(texts):
        return "\t"
    if re.search(r",\s|\s,|,[-+]|,,|,$|^,", bare, re.M) or (
        has_commas and "." in bare and not re.search(r"\S[ \t]+\S", bare)
    ):
        return ","
    if "\t" in bare:
        spaced = [cell.strip() for cell in re.split("[\t\n]", bare) if re.search(r"\d +[-+\d]", cell)]
        if all(map(_WITH_SPACES.fullmatch, spaced)):
            return "\t"
    if not has_commas or re.search(r"\S[ \t]+\S", bare):
        return None
    if any(text.count(",") > 1 for text in bare.split()) or any('"' in text for text in texts) or decimal == ".":
        return ","
    # Only lines such as "5,25" are left: one number, or two?
    if decimal is None and "," in header and not COMMENT.match(header):
        return ","
    firsts = [float(text.partition(",")[0]) for text in bare.split() if re.fullmatch(r"-?\d+,\d+", text)]
    is_one = len(firsts) < len(texts) or re.search(r",0\d", bare) or (firsts[0] < 0 and firsts != sorted(set(firsts)))
    if decimal == "," or is_one:
        return None
    raise ReadError(
        f"{path}, line {data[0].number}: is {data[0].text!r} one number or two? "
        'Pass decimal="," for one, or "." for two'
    )


def split(text: str, delimiter: str | None) -> list[str]:
    if '"' in text:
        cells = next(
            csv.reader([text if delimiter else text.strip()], delimiter=delimiter or " ", skipinitialspace=True)
        )
    else:
        cells = text.split(delimiter)
    if delimiter:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
    return cells


def decimal_mark(path: Path, rows: list[Row], delimiter: str | None) -> str | None:
    """None if these rows do not show it."""
    with_commas = [
        (line, cell) for line, cells in rows if "," in line.text for cell in cells if re.search(r"\d,\d", cell)
    ]
    for _, cell in with_commas:
        if "." in cell or cell.count(",") > 1:
            return "," if cell.rfind(",") > cell.rfind(".") >= 0 else "."
    if not all(_WITH_COMMAS.fullmatch(cell) for _, cell in with_commas):
        return ","
    if any("." in line.text for line, _ in rows):
        return "."
    if not with_commas:
        return None
    if delimiter == ";":
        return ","
    line, cell = with_commas[0]
    raise ReadError(f'{path}, line {line.number}: does {cell!r} have decimals or thousands? Pass decimal="," or "."')


def in_plain_numbers(block: str, delimiter: str | None, decimal: str) -> str:
    """With decimal points, and no marks between thousands. What `number_reader` refuses stays unreadable."""
    if delimiter != ",":
        return _plain_cells(block, decimal, "' " if delimiter else "'")
    if '"' not in block:
        return block.replace(".", "?") if decimal == "," else block
    parts = block.split('"')  # only between quotes is a comma part of a number
    parts[1::2] = _plain_cells('"'.join(parts[1::2]), decimal, "' ").split('"')
    if decimal == ",":
        parts[::2] = '"'.join(parts[::2]).replace(".", "?").split('"')
    return '"'.join(parts)


def _plain_cells(text: str, decimal: str, marks: str) -> str:
    for mark in marks + ("," if decimal == "." else "."):
        if mark in text:
            text = _between_thousands(mark).sub("", f"\n{text}")[1:]
    return text.replace(".", "?").replace(",", ".") if decimal == "," else text


@cache
def _between_thousands(mark: str) -> re.Pattern[str]:
    """It starts with the mark and then looks back, which is many times faster than matching whole numbers."""
    start = r"[^\d.,eE][1-9]"
    before = [start, rf"{start}\d", rf"{start}\d\d", rf"\d[{mark}]\d{{3}}"]
    return re.compile(rf"{re.escape(mark)}(?=\d{{3}}(?!\d))(?:{'|'.join(f'(?<={each}.)' for each in before)})")


def number_reader(decimal: str) -> Callable[[str], float]:
    """It gives NaN for an empty cell, and raises ValueError for what is no number."""
    other = "," if decimal == "." else "."
    grouped = _grouped(f"{other} '", decimal)

    def read(cell: str) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        if other in cell or " " in cell or "'" in cell:
            if grouped.fullmatch(cell):
                cell = cell.replace(other, "").replace(" ", "").replace("'", "")
            else:
                cell = cell.strip("'").replace(other, "?")
        if "_" in cell or not math.isfinite(value := float(cell.replace(",", "."))):
            raise ValueError
        return value

    return read

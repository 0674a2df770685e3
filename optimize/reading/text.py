"""Reads a table of numbers from text, as people and spreadsheets save it. The start of the text sets the dialect."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from .decoding import blocks_of
from .dialect import COMMENT, FILLER, NUMERIC_WORD, REMARK, decimal_mark, delimiter_of, has_number, split
from .names import column_named, is_unit
from .refusals import ReadError
from .rows import RowReader, data_lines
from .table import Line, Row, Table

_MOST_BLOCKS_OF_HEADINGS = 512


def read_table(path: Path, decimal: str | None = None) -> Table:
    return parse_table(path, blocks_of(path), decimal)


def parse_table(path: Path, blocks: Iterator[str], decimal: str | None, delimiter: str | None = None) -> Table:
    """`blocks` have whole lines. The `decimal` mark and the `delimiter` are found if they are not given."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is "." or ",", not {decimal!r}')
    texts = _start_of(blocks).split("\n")
    lines = [Line(number, text) for number, text in enumerate(texts, 1) if text.strip(FILLER)]
    above = lines[: _first_row(lines)]
    skipped = above[-1].number if above else 0
    repeated = {line.text for line in above[-2:]}
    data = list(map(Line, *data_lines(texts[skipped:], skipped + 1, repeated)))
    if data and not delimiter:
        delimiter = delimiter_of(path, data, above[-1].text if above else "", decimal)
    elif above and not delimiter:
        delimiter = _delimiter_in(above[-1].text)
    rows = [Row(line, split(line.text, delimiter)) for line in data]
    headings = [Row(line, _heading_cells(line.text, delimiter)) for line in above]
    words = _word_columns(rows, _names(path, headings, rows, delimiter))
    reader = RowReader(path, delimiter, decimal or decimal_mark(path, rows, delimiter), repeated, words)
    first = skipped + 1
    for block in chain(["\n".join(texts[skipped:])], blocks):
        reader.add(block, first)
        first += block.count("\n")
    table = reader.table(headings)
    return _settle_first_row(table, rows, delimiter) if len(rows) > 1 else table


def _start_of(blocks: Iterator[str]) -> str:
    """The headings, and at least a block of what follows."""
    taken = []
    for block in blocks:
        taken.append(block)
        is_in_data = not COMMENT.match(block) and re.match(r".*\d", block)
        if (len(taken) > 1 and is_in_data) or len(taken) == _MOST_BLOCKS_OF_HEADINGS:
            break
    return "".join(taken)


def _is_data(text: str) -> bool:
    return all(NUMERIC_WORD.fullmatch(word.strip("'")) for word in re.split(r"""[\s;|",]+""", text) if word)


def _heading_cells(text: str, delimiter: str | None) -> list[str]:
    text = COMMENT.sub("", text, count=1) if COMMENT.match(text) and not re.match(r"#[,;\t]", text) else text
    delimiter = delimiter if delimiter and delimiter in text else "\t" if "\t" in text else None
    if delimiter or '"' in text:
        return split(text, delimiter)
    name = r"(?:spike (?=time)|membrane |(?:cell|neuron|node|unit|sender|cluster) (?=id))?(?:[^\s(\[]|\[\d+\])+"
    bracketed = r"[(\[][^)\]]*[)\]]"
    return re.findall(rf"{name}(?:\s*{bracketed}| in \S+| ?/ ?\S+)?|{bracketed}", text, re.I)


def _delimiter_in(header: str) -> str | None:
    return next((mark for mark in ";\t|," if mark in header), None)


def _is_header(text: str) -> bool:
    if COMMENT.match(text):
        return False
    cells = _heading_cells(text, _delimiter_in(text))
    roles = [column_named(cell).role for cell in cells if not is_unit(cell) or len(cells) == 1]
    return not {"time", "voltage"}.isdisjoint(roles) and not has_number(cells[:1])


def _first_row(lines: list[Line]) -> int:
    """The first line of numbers; or, under a header that we know, the first with any number, so that none is lost."""
    start, header = len(lines), None
    is_axon = bool(lines) and lines[0].text.startswith("ATF")  # its second line counts its records and columns
    for k, (_, text) in enumerate(lines):
        if is_axon and k < 2:
            continue
        is_unnamed_header = k == 0 and re.fullmatch(r"[,;\t]0([,;\t]1([,;\t]\d+)*)?", text)  # as pandas writes it
        if not COMMENT.match(text) and _is_data(REMARK.split(text)[0]) and not is_unnamed_header:
            start = k
            break
        is_row = header is not None and re.match(r"\W*\d", text)  # with a unit or a word in it
        header = k if k < 1000 and not is_row and _is_header(text) else header
    if header is None:
        return start
    for k in range(header + 1, start):
        if not COMMENT.match(lines[k].text) and (re.search(r"\d", lines[k].text) or "#" in lines[k].text):
            return k
    return start


def _names(path: Path, headings: list[Row], rows: list[Row], delimiter: str | None) -> list[str]:
    """Those of a header that we know. A slip in the first row must not turn it into a header of another kind."""
    if not headings or COMMENT.match(headings[-1].line.text):
        return []
    line, names = headings[-1]
    if _is_header(line.text):
        return names
    if names and (not rows or len(names) == len(rows[0].cells)):
        has_cells = delimiter is not None and delimiter in line.text
        if re.match(r"[-+.]*\d\S*( \S+)?$|#", names[0]) or (has_cells and names[0] and has_number(names[1:])):
            raise ReadError(f"{path}, line {line.number}: expected numbers or a header, not {line.text[:60]!r}")
    return []


def _word_columns(rows: list[Row], names: list[str]) -> list[int]:
    """Those that hold no numbers, under a name of no meaning to us."""
    unknown = [k for k, name in enumerate(names) if len(names) > 1 and column_named(name).role is None]
    return [k for k in unknown if not any(k < len(cells) and re.match(r"[-+(.]*\d", cells[k]) for _, cells in rows)]


def _settle_first_row(table: Table, rows: list[Row], delimiter: str | None) -> Table:
    """It may be no data. NEURON, for one, starts with the number of rows, and for a matrix that of the columns."""
    first, second = rows[:2]
    if not table.headings and first.cells == list(map(str, range(table.width))):
        table.may_start_with_header = (delimiter == "," or table.width == 1) and "." in second.line.text
    size = [table.length - 1, len(second.cells)][: len(first.cells)]
    if table.length < 3 or len(first.cells) > 2 or not np.array_equal(table.columns[: len(size), 0], size):
        return table
    is_labelled = any(line.text.startswith("label:") for line, _ in table.headings)
    is_set_apart = len(first.cells) != len(second.cells) or (second.line.text[0] == " " != first.line.text[0])
    if is_labelled or is_set_apart:
        return table.without_first_row()
    table.may_start_with_header = all(map(str.isdigit, first.cells))
    return table

"""A vector's calls that print it, and that write and read an `h.File` in NEURON's formats."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..files import File, formatted
from .elements import Elements

# By NEURON's number for a precision. With 1 and 2, `vwrite` spreads the vector's range over that of the type.
_WITH_HEADER = {1: "i1", 2: "u2", 3: "f4", 4: "f8", 5: "i4"}
_BARE = _WITH_HEADER | {5: "i2"}


class _Unset(str):
    """A default that can be told from the same text, given."""


_TABS = _Unset("%g\t")


def _checked(file: object) -> File:
    if not isinstance(file, File):
        raise TypeError(f"this call takes an h.File, not {file!r}")
    return file


def _type_for(precision: float, types: dict[int, str]) -> str:
    if precision not in types:
        raise ValueError(f"a precision is 1, 2, 3, 4 or 5, not {precision}")
    return types[int(precision)]


def _check_column(column: float, columns: float) -> None:
    if not 1 <= column <= columns:
        raise ValueError(f"columns count from 1 to {columns:g}, so there is no column {column:g}")


class Storing(Elements):
    def printf(self, form: Any = _TABS, *more: Any) -> int:
        """Prints the elements, five in a line; or writes them to a file, one in a line. Returns how many.

        `form` and `more` are `([file,] [format,] [first, last])`. A format such as "%8.3f\\n" has its own line ends.
        """
        args = [] if form is _TABS else [form, *more]
        file = args.pop(0) if args and isinstance(args[0], File) else None
        own_form = args.pop(0) if args and isinstance(args[0], str) else None
        values = self._part(*args).tolist()
        if file is not None:
            file.printf("%s\n", "".join(formatted(own_form or "%g\n", value) for value in values))
        elif own_form is not None:
            print("".join(formatted(own_form, value) for value in values), end="")
        else:
            print("".join(f"{value:g}\t" + "\n" * (k % 5 == 0) for k, value in enumerate(values, 1)))
        return len(values)

    def scanf(self, file: File, *args: float) -> int:
        """Makes it the numbers in the text of `file`, from the place that this has reached. Returns how many.

        The `args` are `([count,] [column, columns])`: how many at most, and which of so many columns, from 1.
        """
        if len(args) > 3:
            raise TypeError(f"scanf takes up to three numbers after the file, not {len(args)}")
        count = args[0] if len(args) % 2 else -1
        column, columns = args[-2:] if len(args) > 1 else (1, 1)
        _check_column(column, columns)
        values: list[float] = []
        while len(values) != int(count) and not _checked(file).eof():
            row = [file.scanvar() for _ in range(int(columns)) if not file.eof()]
            values.append(row[int(column) - 1] if len(row) >= column else 0.0)
        return len(self.from_python(values))

    def scantil(self, file: File, sentinel: float, column: int = 1, columns: int = 1) -> int:
        """Makes it the numbers in the text of `file` up to the `sentinel`: those in one `column` of so many `columns`.

        Returns how many. Raises EOFError if the sentinel does not come.
        """
        _check_column(column, columns)
        values: list[float] = []
        while True:
            for place in range(1, int(columns) + 1):
                number = _checked(file).scanvar()
                if place <= column and number == sentinel:
                    return len(self.from_python(values))
                if place == column:
                    values.append(number)

    def fwrite(self, file: File, *bounds: int) -> int:
        """Writes all elements, or those within the `bounds`, to `file` as bare doubles. Returns how many."""
        _checked(file)._write(self._part(*bounds).tobytes())
        return len(self._part(*bounds))

    def fread(self, file: File, size: int | None = None, precision: int = 4) -> float:
        """Reads `size` bare numbers from `file`, by default as many as it has. Returns 1.

        The `precision` is 1 for bytes, 2 for unsigned and 5 for signed 16-bit integers, 3 for floats and 4 for doubles.
        Raises EOFError if there are fewer.
        """
        self.from_python(_checked(file)._numbers(len(self) if size is None else int(size), _type_for(precision, _BARE)))
        return 1.0

    def vwrite(self, file: File, precision: int = 4) -> float:
        """Writes it to `file` with its size, for `vread`. Returns 1.

        The `precision` is 1 or 2 for so many bytes over its range, 3 for floats, 4 for doubles and 5 for integers.
        """
        kind, values = _type_for(precision, _WITH_HEADER), self.as_numpy()
        header = np.array([len(self), precision], "i4").tobytes()
        if precision <= 2:
            levels, (least, most) = np.iinfo(kind), (values.min(), values.max()) if len(self) else (0, 0)
            factor = (levels.max - levels.min) / (most - least) if most > least else 1.0
            header += np.array([factor, least], float).tobytes()
            values = (values - least) * factor + levels.min
        _checked(file)._write(header + values.astype(kind).tobytes())
        return 1.0

    def vread(self, file: File) -> float:
        """Reads the next vector that `vwrite` has put in `file`, on any machine. Returns 1, or 0 if none comes next.

        Raises EOFError if the file ends within it.
        """
        header = _checked(file)._input().read(8)
        for order in "<>" if len(header) == 8 else "":
            size, precision = np.frombuffer(header, f"{order}i4").tolist()
            if precision in _WITH_HEADER and size >= 0:
                kind = _WITH_HEADER[precision]
                if precision <= 2:
                    factor, least = file._numbers(2, f"{order}f8")
                    self.from_python((file._numbers(size, order + kind) - np.iinfo(kind).min) / factor + least)
                else:
                    self.from_python(file._numbers(size, order + kind))
                return 1.0
        return 0.0

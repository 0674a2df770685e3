"""`h.File`, and text in the formats of C's printf."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import tempfile
from typing import cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .base import Pointer, Reference, Strict

_CONVERSION = re.compile(r"%(?P<flags>[-+ #0]*\d*(?:\.\d*)?)l{0,2}(?P<kind>.?)", re.DOTALL)
_NUMBER = re.compile(rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)|[-+](?:inf|nan)", re.IGNORECASE)


def formatted(form: str, *values: object) -> str:
    """As hoc formats: any number fits any numeric conversion, and an object prints by its name."""
    left = list(values)

    def convert(match: re.Match[str]) -> str:
        flags, kind = match["flags"], match["kind"]
        if kind == "%":
            return "%"
        if not kind or kind not in "sdiouxXceEfFgG":
            raise ValueError(f"the format {form!r} has the unknown conversion {match[0]!r}")
        if not left:
            raise TypeError(f"the format {form!r} needs more than {len(values)} values")
        value = left.pop(0)
        value = value[0] if isinstance(value, Reference) else value
        return f"%{flags}{kind}" % (int(cast(float, value)) if kind in "diouxXc" else value,)

    text = _CONVERSION.sub(convert, form)
    if left:
        raise TypeError(f"the format {form!r} takes {len(values) - len(left)} values, not {len(values)}")
    return text


def printf(form: str, *values: object) -> float:
    """Prints the `values` in the format `form`, as C's printf does. Returns the length of the text."""
    return float(sys.stdout.write(formatted(form, *values)))


def sprint(target: Reference, form: str, *values: object) -> float:
    """Puts the `values` in the format `form` into `target`, an `h.ref`. Returns 1."""
    target[0] = formatted(form, *values)
    return 1.0


class File(Strict):
    """A file of text or of numbers, for its own calls and those of `Vector`.

    To read or write one that is not open is a ValueError.

    Args:
        name: The path that it opens by default.
    """

    _stream: io.BufferedRandom | None = None

    def __init__(self, name: str | os.PathLike[str] = "") -> None:
        self._name = os.fspath(name)

    def __repr__(self) -> str:
        return f"File({self._name!r})"

    def __del__(self) -> None:
        self.close()

    def _open(self, name: str | os.PathLike[str] | None, mode: str) -> float:
        self.close()
        self._name = self._name if name is None else os.fspath(name)
        try:
            self._stream = cast(io.BufferedRandom, open(self._name, mode))  # noqa: SIM115
        except OSError:
            return 0.0
        return 1.0

    def _opened(self) -> io.BufferedRandom:
        if self._stream is None:
            raise ValueError(f"{self!r} is not open; see whether its ropen, wopen or aopen has returned 1")
        return self._stream

    def _input(self) -> io.BufferedRandom:
        if not self._opened().readable():
            raise ValueError(f"{self!r} is open for writing; call ropen to read it")
        return self._opened()

    def _write(self, data: bytes) -> None:
        if not self._opened().writable():
            raise ValueError(f"{self!r} is open for reading; call wopen or aopen to write to it")
        self._opened().write(data)

    def ropen(self, name: str | os.PathLike[str] | None = None) -> float:
        """Opens the file `name`, by default the last one, for reading. Returns 1, or 0 if it cannot."""
        return self._open(name, "rb")

    def wopen(self, name: str | os.PathLike[str] | None = None) -> float:
        """Opens the file `name`, by default the last one, for writing, and empties it. Returns 1, or 0 if it cannot."""
        return self._open(name, "wb")

    def aopen(self, name: str | os.PathLike[str] | None = None) -> float:
        """Opens the file `name`, by default the last one, for writing at its end. Returns 1, or 0 if it cannot."""
        return self._open(name, "ab")

    def close(self) -> float:
        """Closes it, if it is open. Returns 0."""
        if self._stream is not None:
            stream, self._stream = self._stream, None
            stream.close()
        return 0.0

    def isopen(self) -> float:
        """1 if it is open, else 0."""
        return float(self._stream is not None)

    def getname(self, target: Reference | None = None) -> str:
        """Its path, which also goes into `target`, an `h.ref`."""
        if target is not None:
            target[0] = self._name
        return self._name

    def mktemp(self) -> float:
        """Makes an empty temporary file, and takes its name without opening it. Returns 1."""
        self.close()
        descriptor, self._name = tempfile.mkstemp()
        os.close(descriptor)
        return 1.0

    def unlink(self) -> float:
        """Deletes the file. Returns 1, or 0 if it cannot."""
        try:
            os.unlink(self._name)
        except OSError:
            return 0.0
        return 1.0

    def chooser(self, *args: object) -> float:
        """Returns 1, as NEURON does with no display: the `args` describe a dialog that is never shown."""
        return 1.0

    def flush(self) -> float:
        """Hands what is written to the system. Returns 1."""
        self._opened().flush()
        return 1.0

    def seek(self, offset: float = 0, origin: int = 0) -> float:
        """Moves to `offset` bytes after the `origin`: 0 the start, 1 this place, 2 the end. Returns 0, or -1."""
        if origin not in (0, 1, 2):
            raise ValueError(f"the origin is 0, 1 or 2, not {origin}")
        try:
            self._opened().seek(int(offset), int(origin))
        except OSError:
            return -1.0
        return 0.0

    def tell(self) -> int:
        """Its place, in bytes from the start."""
        return self._opened().tell()

    def eof(self) -> float:
        """1 if nothing is left to read, else 0."""
        return float(not (self._opened().readable() and self._opened().peek(1)))

    # Text

    def printf(self, form: str, *values: object) -> float:
        """Writes the `values` in the format `form`, as C's printf does. Returns 0."""
        self._write(formatted(form, *values).encode())
        return 0.0

    def _take_while(self, is_space: bool) -> bytes:
        stream, taken = self._input(), b""
        while (following := stream.peek(1)[:1]) and following.isspace() == is_space:
            taken += stream.read(1)
        return taken

    def _word(self) -> bytes:
        self._take_while(is_space=True)
        return self._take_while(is_space=False)

    def scanvar(self) -> float:
        """The next number. Words that do not start with one are skipped.

        Raises EOFError if none is left, and ValueError if the file is in UTF-16.
        """
        while word := self._word():
            if word.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                raise ValueError(f"{self!r} is in UTF-16; save it as UTF-8, or use optimize.read_trace")
            if number := _NUMBER.match(word.removeprefix(codecs.BOM_UTF8)):
                self._take_while(is_space=True)  # so that eof() holds after the last
                return float(number[0])
        raise EOFError(f"{self!r} has no more numbers")

    def scanstr(self, target: Reference) -> float:
        """Puts the next word into `target`, an `h.ref`. Returns its length, or -1 at the end."""
        return _handed(self._word(), target)

    def gets(self, target: Reference) -> float:
        """Puts the next line, with its end, into `target`, an `h.ref`. Returns its length, or -1 at the end."""
        return _handed(self._input().readline(), target)

    # Binary numbers

    def _numbers(self, count: int, kind: DTypeLike) -> NDArray[np.float64]:
        size, stream = count * np.dtype(kind).itemsize, self._input()
        # A damaged count must not ask for more memory than the file is long.
        data = stream.read(min(size, os.fstat(stream.fileno()).st_size) if stream.seekable() else size)
        if len(data) < size:
            raise EOFError(f"{self!r} ends before {count} more numbers of {np.dtype(kind).itemsize} bytes")
        return np.frombuffer(data, kind).astype(float)

    def vwrite(self, source: Pointer | Reference) -> float:
        """Writes the number in `source`, a pointer or an `h.ref`, as a double. Returns 1."""
        self._write(np.float64(source[0]).tobytes())
        return 1.0

    def vread(self, target: Pointer | Reference) -> float:
        """Reads a double into `target`, a pointer or an `h.ref`. Returns 1, or 0 at the end."""
        try:
            target[0] = float(self._numbers(1, float)[0])
        except EOFError:
            return 0.0
        return 1.0


def _handed(text: bytes, target: Reference) -> float:
    if not text:
        return -1.0
    target[0] = text.decode(errors="replace")
    return float(len(text))

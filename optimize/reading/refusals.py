"""How a reader says no."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from subworld.errors import BbsfarmError

_MOST_NAMES_SHOWN = 12


class ReadError(BbsfarmError, ValueError):
    """A file cannot be read, or could be read in more than one way. The text names the line, or what settles it."""


@contextmanager
def reading_as(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (ReadError, ImportError, MemoryError):
        raise
    except Exception as error:  # the libraries raise all sorts for a damaged file
        raise ReadError(f"cannot read {path} as {kind}: {error}") from error


@contextmanager
def within_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise ReadError(f"there is not enough memory to read {path}; cut it into parts, or allow more") from None


def listing(names: Sequence[str]) -> str:
    """The names with the numbers that `column=` takes."""
    shown = ", ".join(f"{k}: {name}" for k, name in enumerate(names[:_MOST_NAMES_SHOWN]))
    return shown + (f" and {len(names) - _MOST_NAMES_SHOWN} more" if len(names) > _MOST_NAMES_SHOWN else "")


def pick(path: Path, what: str, names: Sequence[str], column: int | str | None, likely: Sequence[str] = ()) -> str:
    """The name that `column` stands for. Without it, the only likely name, or else the only one."""
    if column is None:
        chosen = likely or names
    else:
        chosen = [name for k, name in enumerate(names) if column in (k, name)]
    if len(chosen) != 1:
        advice = "pick one with column=" if column is None else f"column={column!r} is none of them"
        raise ReadError(f"{path} has the {what} {listing(names)}; {advice}")
    return chosen[0]


def no_voltage(path: Path, found: str) -> ReadError:
    return ReadError(f"{path} has no voltage, only {found}: it seems to be a voltage-clamp recording")

"""`h.Vector`: a growing array of floats that can record and play."""

from __future__ import annotations

from itertools import count
from numbers import Real
from types import UnionType
from typing import Any, NamedTuple, Self, cast
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..base import Change, Pointer, TimePointer, check_section, register, unsupported
from ..hh_rates import RatePointer
from .arithmetic import Arithmetic
from .elements import Array
from .histograms import Histograms
from .signals import Signals
from .storing import Storing

__all__ = ["VECTORS", "Array", "Attachment", "Vector"]

VECTORS: WeakValueDictionary[int, Vector] = WeakValueDictionary()  # those that record or play
_numbers = count()
Recordable = Pointer | TimePointer | RatePointer


class Attachment(NamedTuple):
    """What a vector records or plays. `when` is None (every step), an interval, or a vector of times."""

    pointer: Recordable
    when: Any
    interpolate: bool = False


class Vector(Arithmetic, Histograms, Signals, Storing):
    """A growing array of floats that can record and play. It can be indexed, and used wherever numpy takes an array.

    Calls that change it return it, so they can be chained. A range of indices includes its end, as in NEURON.

    Args:
        source: A size, or the numbers to copy.
        value: What each element starts as, if a size is given.

    Raises:
        ValueError: The numbers have more than one axis.
    """

    _recording: Attachment | None = None
    _playing: tuple[Attachment, ...] = ()
    _name = ""

    def _new(self, values: ArrayLike) -> Self:
        return cast(Self, Vector(values))

    def __reduce__(self) -> tuple[object, ...]:
        return Vector, (self.as_numpy(),)

    def __repr__(self) -> str:
        return f"Vector({np.array2string(self.as_numpy(), separator=', ', threshold=8)})"

    def hname(self) -> str:
        """A name of its own, such as "Vector[3]"."""
        self._name = self._name or f"Vector[{next(_numbers)}]"
        return self._name

    def plot(self, graph: object, *args: object) -> Vector:
        """Returns the vector, as NEURON does with no display: nothing is drawn on the `graph` in the style `args`."""
        return self

    line = mark = ploterr = plot

    # Recording and playing

    def _attached(self, attachment: Attachment, pointers: type | UnionType) -> Attachment:
        if not isinstance(attachment.pointer, pointers):
            unsupported(
                f"recording or playing {attachment.pointer!r}, or anything but a pointer such as soma(0.5)._ref_v"
            )
        if isinstance(attachment.when, Real) and not float(attachment.when) > 0:
            raise ValueError(f"the interval must be above zero, not {attachment.when}")
        VECTORS[id(self)] = self
        register.changed.add(Change.TAPS)
        return attachment

    def record(self, *args: Any, sec: object = None) -> Vector:
        """Fills the vector during each run, from `finitialize` on. Returns the vector.

        Args:
            *args: A pointer such as `soma(0.5)._ref_v` or `h._ref_t`. Then, unless every step is wanted, an interval
                in ms or a vector of times. A point process may come first, as in NEURON.
            sec: The variable's section. NEURON needs it; here the pointer tells.

        Raises:
            ValueError: The interval is not above zero.
        """
        check_section(sec)
        pointer, when = _from_pointer(args, 2)
        self._recording = self._attached(Attachment(pointer, when), Recordable)
        return self

    def play(self, *args: Any, sec: object = None) -> Vector:
        """Drives a variable with the elements during each run. One vector can drive several. Returns the vector.

        Args:
            *args: A pointer such as `clamp._ref_amp`; an interval in ms or a vector of times; and optionally whether
                to interpolate between them. A point process may come first, as in NEURON.
            sec: The variable's section. NEURON needs it; here the pointer tells.

        Raises:
            ValueError: The interval is not above zero.
        """
        check_section(sec)
        pointer, when, interpolate = _from_pointer(args, 3)
        if when is None or not isinstance(interpolate, Real | None):
            unsupported("Vector.play without times, or with a vector of discontinuities")
        self._playing += (self._attached(Attachment(pointer, when, bool(interpolate)), Pointer),)
        return self

    def play_remove(self) -> None:
        """Ends its recording and playing."""
        self._recording = None
        self._playing = ()
        register.changed.add(Change.TAPS)


def _from_pointer(args: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    """So many, with None for those left out. NEURON takes a point process first, to find the thread."""
    own = args[1:] if len(args) > 1 and isinstance(args[1], Recordable) else args
    if not 1 <= len(own) <= count:
        raise TypeError(f"expected a pointer and up to {count - 1} more arguments, not {len(own)} in all")
    return own + (None,) * (count - len(own))

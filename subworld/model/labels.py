"""What a variable in a mechanism's equations stands for, where it is not one of the mechanism's own names."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Shared:
    """A variable of the segment, which all mechanisms there see: one of an ion's, or a size."""

    name: str


class Hidden(str):
    """A mechanism's variable that its author did not declare. A path can name it, so that `h` can keep its value."""

    __slots__ = ()


WAS_ABOVE, FIRED = Hidden("was above"), Hidden("has fired")
TICKET = Hidden("last ticket")  # numbers the events that it sends to itself
FAULT = Hidden("first fault")  # 0, or one more than an index of Equations.faults
EFFECTS = Hidden("last effect")  # holds nothing; storing it keeps the writes to arrays in the code
FIRST_CONNECTION = Hidden("first connection")
GID, INSTANCE = Hidden("own gid"), Hidden("own number")  # the default keys of random streams

"""Sections, segments and their mechanisms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from operator import attrgetter
from types import MappingProxyType
from typing import Any
from weakref import WeakValueDictionary, ref

import numpy as np

from ..checks import whole_number
from ..model.cell import GEOMETRY, check_geometry, site_at
from ..model.ions import ION_DEFAULTS, IonStyle
from ..model.mechanism import MECHANISMS, Channel, Mechanism
from ..model.outline import Outline
from .base import Located, Members, Pointer, Strict, unsupported
from .instances import Instance, kept_ions, shown_variables, variables_of
from .modfiles import find_mechanism
from .outlined import FACTORS, Outlined

END_VOLTAGES = ("(0).v", "(1).v")
_DEFAULTS = {"L": 100.0, "diam": 500.0, "Ra": 35.4, "cm": 1.0, **dict.fromkeys(("v", *END_VOLTAGES), -65.0)}

SECTIONS: WeakValueDictionary[int, Section] = WeakValueDictionary()
ION_STARTS: dict[str, float] = {}  # those that a script has set, as with h.cai0_ca_ion


class Section(Outlined, Strict):
    """An unbranched cable. `section(x)` is its segment at a position from 0 to 1, and iterating gives each segment.

    Its variables are `L` and `diam` (µm), `Ra` (Ω·cm), `cm` (µF/cm²), `v` (mV), those of the ions such as `ena`, and
    those of its channels such as `gnabar_hh`. Assigning sets every segment, and reading gives the middle one.

    Args:
        name: What it prints as.
        cell: The object that it belongs to, for `cell()` and `ParallelContext.gid2cell`.
    """

    _name: str
    _cell: Callable[[], object] | None
    _channels: dict[str, type[Mechanism]]
    _children: Members[Section]
    _points: Members[Located]
    _ion_styles: Mapping[str, IonStyle] = MappingProxyType({})
    _detectors: tuple[Located, ...] = ()
    _parent: ref[Section] | None = None
    _parent_x = 1.0
    _end = 0

    def __init__(self, name: str | None = None, cell: object = None) -> None:
        self._enter(SECTIONS)
        vars(self).update(
            _name=name or f"section{self._serial}",
            _cell=None if cell is None else _weakly(cell),
            _values={key: [value] for key, value in _DEFAULTS.items()},
            _channels={},
            _children=Members(),
            _points=Members(),
            _outline=Outline(),
        )

    def __repr__(self) -> str:
        return self._name if self.cell() is None else f"{self.cell()}.{self._name}"

    def name(self) -> str:
        """Its name, after that of its cell if it has one."""
        return repr(self)

    def cell(self) -> Any:
        """The object given as `cell`, or None."""
        return self._cell() if self._cell else None

    # Segments and variables

    def __call__(self, x: float) -> Segment:
        if type(x) not in (float, int) or not 0 <= x <= 1:
            site_at(self._name, 1, x)
        return Segment(self, float(x))

    def __iter__(self) -> Iterator[Segment]:
        return (Segment(self, (k + 0.5) / self.nseg) for k in range(self.nseg))

    def allseg(self) -> Iterator[Segment]:
        """Its segments, with the two ends, which have no area, before and after them."""
        return iter([Segment(self, 0.0), *self, Segment(self, 1.0)])

    @property
    def nseg(self) -> int:
        """The number of segments. On a change, each new one takes after the old one at its middle."""
        return len(self._values["L"])

    @nseg.setter
    def nseg(self, value: int) -> None:
        """Each new segment takes after the old one at its middle, and point processes move to a middle."""
        count, old = whole_number(value, "nseg", 1), self.nseg
        self._leave_network()
        values, middles = self._values, [int((k + 0.5) / count * old) for k in range(count)]
        for key, column in values.items() if count != old else ():
            if key not in END_VOLTAGES:
                values[key] = column * count if old == 1 else [column[k] for k in middles]
        for point in self._points.living() if self._points else ():
            point._x = self._middle(point._x)
        self._follow_outline()

    def _middle(self, x: float) -> float:
        return x if x in (0, 1) else (int(x * self.nseg) + 0.5) / self.nseg

    def _key(self, name: str) -> str:
        """The key of a name such as "diam", "ena" or "gnabar_hh"."""
        if name in GEOMETRY:
            return name
        if name in ION_DEFAULTS:
            self._keep(name, ION_STARTS.get(f"{name}0", ION_DEFAULTS[name]))
        if name in self._values and "." not in name and name not in FACTORS:
            return name
        for channel in self._channels:
            if (key := _key_in(channel, name)) in self._values:
                return key
        if name.startswith("_") or name.rpartition("_")[2] in MECHANISMS.keys() - self._channels.keys():
            raise AttributeError(f"{self!r} has no {name}; is its mechanism inserted?")
        unsupported(f"the section variable or method {name}")

    def _keep(self, name: str, default: float) -> None:
        if name not in self._values:
            held = self._held(name)
            self._values[name] = held.read() if held else [default] * self.nseg

    def _add_ions(self, kind: type[Mechanism]) -> None:
        for name, default in kept_ions(kind).items():
            self._keep(name, ION_STARTS.get(f"{name}0", default))

    def _locate(self, key: str, x: float | None) -> tuple[str, int]:
        if key == "v" and x in (0, 1):
            return END_VOLTAGES[x == 1], 0
        return key, self._index(x or 0)

    def _index(self, x: float) -> int:
        return min(int(x * self.nseg), self.nseg - 1)

    def _path(self, key: str, x: float | None) -> str:
        assert self._place is not None
        return f"{self._place.part}({x}).{key}"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_ref_"):
            return getattr(Segment(self, 0.5), name)
        if name.startswith("_"):
            raise AttributeError(name)
        if any(name.endswith(f"_{channel}") for channel in self._channels):
            return getattr(Segment(self, 0.5), name)
        return self._read(*self._locate(self._key(name), 0.5))

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_" or name == "nseg":
            object.__setattr__(self, name, value)
        else:
            self._assign(self._key(name), value, None)

    def _assign(self, key: str, value: float, x: float | None) -> None:
        if key in GEOMETRY and not float(value) > 0:
            check_geometry(key, float(value))
        if key in ("L", "diam") and len(self._outline.points) > 1:
            self._resize_outline(key, value, x)
        elif x is not None and key not in ("L", "Ra"):
            located, index = self._locate(key, x)
            self._write(located, value, index)
        elif key == "v":
            for each in (key, *END_VOLTAGES):
                self._write(each, value)
        else:
            self._write(key, value)

    def _resize_outline(self, key: str, value: float, x: float | None) -> None:
        if key == "L":
            self._outline.stretch(value)
        else:
            shares = np.array(self._outline.arcs()) / self.L
            indices = np.minimum(((1 - shares) if self._end else shares) * self.nseg, self.nseg - 1).astype(int)
            self._outline.points[slice(None) if x is None else indices == self._index(x), 3] = value
        self._follow_outline()

    # Mechanisms

    def insert(self, mechanism: object) -> Section:
        """Adds the channel `mechanism`, such as "hh" or `h.pas`, with its defaults. Returns the section.

        Raises NotImplementedError for an unknown name, and TypeError for a point process.
        """
        if isinstance(mechanism, str) and mechanism.endswith("_ion"):  # a section has each ion that it needs
            return self
        kind = channel_named(mechanism)
        if kind.__name__ not in self._channels:
            self._leave_network()
            self._channels[kind.__name__] = kind
            values, count = self._values, self.nseg
            for name, value in variables_of(kind).items():
                values[f"{kind.__name__}.{name}"] = [value] * count
            self._add_ions(kind)
        return self

    def uninsert(self, mechanism: object) -> Section:
        """Removes the channel `mechanism`, if it is there. Returns the section."""
        self._leave_network()
        name = channel_named(mechanism).__name__
        self._channels.pop(name, None)
        self._bindings = {place: target for place, target in self._bindings.items() if place[0].split(".")[0] != name}
        self._randoms = {place: random for place, random in self._randoms.items() if place[0].split(".")[0] != name}
        self._values = {key: values for key, values in self._values.items() if not key.startswith(f"{name}.")}
        return self

    def has_membrane(self, mechanism: object) -> bool:
        """Whether the channel `mechanism`, such as "hh", is inserted."""
        return getattr(mechanism, "__name__", mechanism) in self._channels

    def psection(self) -> dict[str, Any]:
        """A dict of its geometry, channels and point processes, with a list of values for each variable."""

        def column(key: str) -> list[float]:
            return [self._read(key, k) for k in range(self.nseg)]

        points: dict[str, set[Located]] = {}
        for point in (point for segment in self.allseg() for point in segment.point_processes()):
            points.setdefault(point._kind.__name__, set()).add(point)
        channels = {
            name: {variable: column(f"{name}.{variable}") for variable in shown_variables(kind)}
            for name, kind in self._channels.items()
        }
        morphology = {"L": self.L, "diam": column("diam"), "pts3d": list(map(tuple, self._outline.points.tolist()))}
        return {
            "point_processes": points,
            "density_mechs": channels,
            "morphology": morphology | {"parent": self.parentseg()},
            "nseg": self.nseg,
            "Ra": self.Ra,
            "cm": column("cm"),
            "name": self.name(),
            "cell": self.cell(),
        }

    # The tree

    def connect(self, parent: Section | Segment, *where: float) -> Section:
        """Joins this section to a parent, as `connect(parent(x), end)` or `connect(parent, x, end)`. Returns it.

        Args:
            parent: A section or a segment.
            *where: For a section, the position on it, by default 1. Then this section's end: 0, the default, or 1.

        Raises:
            ValueError: That would make a loop.
        """
        if isinstance(parent, Segment):
            parent, where = parent.sec, (parent.x, *where)
        x, end = where + (1.0, 0)[len(where) :]
        if not isinstance(parent, Section) or end not in (0, 1):
            raise TypeError("connect takes a section or a segment, and this section's end: 0 or 1")
        if parent(x).sec is self or (self._children and self in parent._ancestry()):
            raise ValueError(f"connecting {self!r} to {parent!r} would make a loop")
        self.disconnect()
        vars(self).update(_parent=ref(parent), _parent_x=float(x), _end=int(end))
        parent._children[self._serial] = ref(self)
        self._follow_outline()
        return self

    def disconnect(self) -> None:
        """Parts it from its parent, if it has one."""
        self._leave_network()
        if self._parent:
            if parent := self._parent():
                del parent._children[self._serial]
            self._parent = None
            self._end = 0

    def parentseg(self) -> Segment | None:
        """The segment that it joins, or None for a root."""
        parent = self._parent() if self._parent else None
        return None if parent is None else Segment(parent, self._parent_x)

    def orientation(self) -> int:
        """Which of its ends, 0 or 1, joins the parent."""
        return self._end

    def _ancestry(self) -> list[Section]:
        line = [self]
        while parent := line[-1].parentseg():
            line.append(parent.sec)
        return line

    def children(self) -> list[Section]:
        """A list of the sections that join it: the nearest to its attached end first, and then the latest."""
        children = self._children.living()[::-1]
        children.sort(key=attrgetter("_parent_x"), reverse=bool(self._end))
        return children

    def subtree(self) -> list[Section]:
        """A list of this section and all that descend from it, each before its children."""
        tree, unvisited = [], [self]
        while unvisited:
            tree.append(section := unvisited.pop())
            if section._children:
                unvisited += reversed(section.children())
        return tree

    def wholetree(self) -> list[Section]:
        """A list of all sections of its tree, from the root on."""
        return self._ancestry()[-1].subtree()


class Segment:
    """The position `x` on the section `sec`. It has the section's variables there, such as `v`, `diam` and `gnabar_hh`.

    `segment.hh` is a channel, and `segment._ref_v` a pointer to a variable.
    """

    __slots__ = ("sec", "x")
    sec: Section
    x: float

    def __init__(self, section: Section, x: float) -> None:
        object.__setattr__(self, "sec", section)
        object.__setattr__(self, "x", x)

    def __repr__(self) -> str:
        return f"{self.sec!r}({self.x:g})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Segment) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[int, float]:
        return self.sec._serial, self.sec._middle(self.x)

    def __iter__(self) -> Iterator[SegmentMechanism]:
        return (SegmentMechanism(self, name) for name in self.sec._channels)

    def __getattr__(self, name: str) -> Any:
        if name in self.sec._channels:
            return SegmentMechanism(self, name)
        for channel in self.sec._channels:
            variable = name.removesuffix(f"_{channel}")
            if variable != name and (found := self._instance(channel).attribute(variable)) is not None:
                return found
        if name.startswith("_ref_"):
            return Pointer(self.sec, self.sec._key(name[5:]), self.sec._middle(self.x))
        return self.sec._read(*self.sec._locate(self.sec._key(name), self.x))

    def __setattr__(self, name: str, value: Any) -> None:
        channel, _, variable = (key := self.sec._key(name.removeprefix("_ref_"))).rpartition(".")
        if name.startswith("_ref_") and channel:
            self._instance(channel).bind(variable, value)
        else:
            self.sec._assign(key, value, self.x)

    def _instance(self, channel: str) -> Instance:
        return Instance(self.sec._channels[channel], self.sec, f"{channel}.", self.sec._middle(self.x))

    def area(self) -> float:
        """Its membrane in µm²; 0 at the ends of a section."""
        if self.x in (0, 1):
            return 0.0
        factor = self.sec._read(*self.sec._locate("area_factor", self.x)) if "area_factor" in self.sec._values else 1
        return math.pi * self.diam * self.sec.L / self.sec.nseg * factor

    def point_processes(self) -> list[Any]:
        """A list of those that are placed here."""
        here = self.sec._middle(self.x)
        return [point for point in self.sec._points.living() if point._x == here and point not in self.sec._detectors]


class SegmentMechanism:
    """A channel in one segment, such as `segment.hh`. Its variables have no suffix: `gnabar`, `m`, `_ref_m`."""

    def __init__(self, segment: Segment, name: str) -> None:
        vars(self).update(_segment=segment, _name=name)

    def __repr__(self) -> str:
        return self._name

    def _instance(self) -> Instance:
        return self._segment._instance(self._name)

    def name(self) -> str:
        """The name of the channel."""
        return self._name

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *shown_variables(channel_named(self._name))]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._segment, f"{name}_{self._name}")

    def __setattr__(self, name: str, value: float) -> None:
        setattr(self._segment, f"{name}_{self._name}", value)


@lru_cache(maxsize=4096)
def _key_in(channel: str, name: str) -> str:
    """The key that a name such as "gnabar_hh" has if it is this channel's."""
    return f"{channel}.{name.removesuffix(f'_{channel}')}" if name.endswith(f"_{channel}") else ""


def channel_named(mechanism: object) -> type[Mechanism]:
    kind = find_mechanism(mechanism) if isinstance(mechanism, str) else getattr(mechanism, "kind", mechanism)
    if kind is None:
        unsupported(f"the mechanism {mechanism!r}: no mod file near the script defines it, and none was loaded")
    if not (isinstance(kind, type) and issubclass(kind, Channel)):
        raise TypeError(f"insert takes a channel such as 'hh', not {mechanism!r}")
    return kind


def _weakly(cell: object) -> Callable[[], object]:
    """The cell refers to its sections, so a strong reference back would keep a dropped cell in the model."""
    try:
        return ref(cell)
    except TypeError:
        return lambda: cell

"""Sections, and the default one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NoReturn
from weakref import WeakValueDictionary, ref

import numpy as np

from ..checks import whole_number
from ..model.cell import GEOMETRY, check_geometry, site_at
from ..model.ions import ION_DEFAULTS, IONS
from ..model.mechanism import MECHANISMS, Channel, Mechanism
from ..model.outline import Outline
from .base import Located, Members, Strict, unsupported
from .hh_rates import RATES
from .instances import ions_used_by, kept_ions, shown_variables, variables_of
from .ion_styles import Style
from .modfiles import find_ion, find_mechanism
from .outlined import FACTORS, Outlined
from .segments import Segment, resegmented

END_VOLTAGES = ("(0).v", "(1).v")
_DEFAULTS = {"L": 100.0, "diam": 500.0, "Ra": 35.4, "cm": 1.0, **dict.fromkeys(("v", *END_VOLTAGES), -65.0)}

SECTIONS: WeakValueDictionary[int, Section] = WeakValueDictionary()
ION_STARTS: dict[str, float] = {}  # those that a script has set, as with h.cai0_ca_ion
PUSHED: list[Section] = []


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
    _ion_styles: Mapping[str, Style] = MappingProxyType({})  # those that a script has chosen
    _inserted_ions: tuple[str, ...] = ()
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

    def push(self) -> Section:
        """Makes it the default section, for calls without `sec=`, until `h.pop_section()`. Returns it."""
        PUSHED.append(self)
        return self

    @contextmanager
    def _as_default(self) -> Iterator[None]:
        self.push()
        try:
            yield
        finally:
            pop_section()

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
        if count != old:
            values, (origins, heirs) = self._values, resegmented(old, count, bool(self._end))
            for key in values.keys() - END_VOLTAGES:
                values[key] = values[key] * count if old == 1 else [values[key][k] for k in origins]
            for point in self._points.living() if self._points else ():
                point._x = point._x if point._x in (0, 1) else (heirs[int(point._x * old)] + 0.5) / count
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
        if name.endswith("_hh") and name[:-3] in RATES and "hh" in self._channels:
            unsupported(f"setting {name}, which follows from the voltage")
        if name.startswith("_") or name.rpartition("_")[2] in MECHANISMS.keys() - self._channels.keys():
            raise AttributeError(f"{self!r} has no {name}; is its mechanism inserted?")
        unsupported(f"the section variable or method {name}")

    def _read_at(self, name: str, x: float) -> float:
        """To look at an ion that no mechanism uses does not bring it into the section."""
        if name in ION_DEFAULTS and name not in self._values:
            (ion,) = (ion for ion in IONS if name in ion.defaults)
            if f"{ion.name}_ion" not in self._membranes():
                return ION_STARTS.get(f"{name}0", ION_DEFAULTS[name])
        return self._read(*self._locate(self._key(name), x))

    def _kinds(self) -> list[type[Mechanism]]:
        return [*self._channels.values(), *(point._kind for point in self._points.living())]

    def _membranes(self) -> list[str]:
        """The names of its channels and ions in NEURON's order: the latest first, each after its ions."""
        names = [f"{ion.name}_ion" for ion in IONS if not self._values.keys().isdisjoint(ion.variables)]
        names += self._inserted_ions
        for kind in self._kinds():
            names += [kind.__name__] * issubclass(kind, Channel) + [f"{ion.name}_ion" for ion in ions_used_by(kind)]
        return list(dict.fromkeys(reversed(names)))

    def _keep(self, name: str, default: float) -> None:
        if name not in self._values:
            held = self._held(name)
            self._values[name] = held.read() if held else [default] * self.nseg

    def _add_ions(self, kind: type[Mechanism]) -> None:
        for name, default in kept_ions(kind).items():
            self._keep(name, ION_STARTS.get(f"{name}0", default))
        for ion in ions_used_by(kind) if self._ion_styles else ():
            if style := self._ion_styles.get(ion.name):
                self._ion_styles = {**self._ion_styles, ion.name: style.after_inserting(kind, ion)}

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
        return self._read_at(name, 0.5)

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_" or name == "nseg":
            object.__setattr__(self, name, value)
        else:
            self._assign(self._key(name), value, None)

    def _assign(self, key: str, value: float, x: float | None) -> None:
        if key in GEOMETRY and not float(value) > 0:
            check_geometry(key, float(value))
        if Outlined._points_are_fixed and (key == "L" or (key == "diam" and self.n3d() > 1)):
            return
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
        if isinstance(mechanism, str) and mechanism.endswith("_ion"):
            ion = find_ion(mechanism)
            self._keep(ion.reversal, ion.defaults[ion.reversal])
            self._inserted_ions = (*self._inserted_ions, mechanism)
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
        """Whether the channel `mechanism`, such as "hh", is inserted; or an ion such as "na_ion" is there."""
        return getattr(mechanism, "__name__", mechanism) in self._membranes()

    def psection(self) -> dict[str, Any]:
        """A dict of its geometry, channels and point processes, with a list of values for each variable."""

        def column(name: str) -> list[float]:
            return [getattr(segment, name) for segment in self]

        points: dict[str, set[Located]] = {}
        for point in (point for segment in self.allseg() for point in segment.point_processes()):
            points.setdefault(point._kind.__name__, set()).add(point)
        channels = {
            name: {variable: column(f"{variable}_{name}") for variable in shown_variables(kind)}
            for name, kind in self._channels.items()
        }
        ions = {
            ion.name: {name: column(name) for name in ion.variables}
            for kind in self._kinds()
            for ion in ions_used_by(kind)
        }
        morphology = {"L": self.L, "diam": column("diam"), "pts3d": list(map(tuple, self._outline.points.tolist()))}
        return {
            "point_processes": points,
            "density_mechs": channels,
            "ions": ions,
            "morphology": morphology | {"parent": self.parentseg(), "trueparent": self.trueparentseg()},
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

    def trueparentseg(self) -> Segment | None:
        """As `parentseg`, but past each parent that it joins at that one's own attached end."""
        joint = self.parentseg()
        while joint and joint.x == joint.sec.orientation():
            joint = joint.sec.parentseg()
        return joint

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


class DeletedSection(Section):
    """What `h.delete_section` leaves."""

    def __repr__(self) -> str:
        return "<deleted section>"

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__") or name in ("_place", "_serial"):
            return object.__getattribute__(self, name)
        DeletedSection._refuse(self)

    def _refuse(self, *args: object) -> NoReturn:
        raise ReferenceError("this section has been deleted")

    __setattr__ = __call__ = _refuse  # type: ignore[assignment]


def cas() -> Section:
    """The default section: the last that was pushed, or else the oldest. Raises ValueError if there is none."""
    if not PUSHED and not SECTIONS:
        raise ValueError("there is no section yet, so there is no default one")
    return PUSHED[-1] if PUSHED else next(iter(SECTIONS.values()))


def pop_section() -> float:
    """Undoes the last `Section.push`, and returns 1. Raises ValueError if there was none."""
    if not PUSHED:
        raise ValueError("pop_section() needs an earlier section.push()")
    PUSHED.pop()
    return 1.0


@lru_cache(maxsize=4096)
def _key_in(channel: str, name: str) -> str:
    """The key that a name such as "gnabar_hh" has if it is this channel's."""
    return f"{channel}.{name.removesuffix(f'_{channel}')}" if name.endswith(f"_{channel}") else ""


def channel_named(mechanism: object) -> type[Mechanism]:
    kind = find_mechanism(mechanism) if isinstance(mechanism, str) else getattr(mechanism, "kind", mechanism)
    if kind is None and mechanism == "extracellular":
        unsupported("the mechanism 'extracellular'")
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

"""The object `h` itself, with the standard run system."""

from __future__ import annotations

import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterable
from inspect import cleandoc
from typing import Any, NoReturn

from ..model.mechanism import Channel, Mechanism, remembered
from . import files, graphics, ions, maths, mechanisms, morphology, plots, sections
from .base import Reference, Strict, TimePointer, unsupported, unsupported_hoc
from .callbacks import CVode, FInitializeHandler
from .lists import List, SectionList
from .load_balance import LoadBalance
from .modfiles import find_mechanism, load_mechanisms, nrn_load_dll
from .netcon import NetCon, PatternStim
from .outlined import pt3dconst
from .points import PointObject
from .psection import psection
from .random import Random, mcell_ran4_init
from .release import nrnversion
from .runtime import check_end, runtime
from .savestate import BBSaveState, SaveState
from .section_ref import SectionRef
from .sections import Section, cas, pop_section
from .segments import Segment
from .special_points import make_point
from .units import units
from .vector import Vector

_STANDARD_FILES = {"stdrun.hoc", "stdlib.hoc", "nrngui.hoc", "stdgui.hoc", "noload.hoc", "loadbal.hoc"}
_STANDARD_FILES |= {"import3d.hoc", "import3d/import3d_gui.hoc"}
_SECTION_CALLS = {"pt3dadd", "pt3dclear", "pt3dchange", "pt3dinsert", "pt3dremove"}
_SECTION_CALLS |= {"n3d", "x3d", "y3d", "z3d", "diam3d", "arc3d"}
_AS_REGEX = str.maketrans({"[": r"\[", "]": r"\]", "<": "[", ">": "]"})
_FIXED_NAMES = {**maths.CONSTANTS, **maths.FUNCTIONS, **graphics.NAMES}


class ChannelName:
    """A channel such as `h.hh`, for `Section.insert`. The class of that name in `subworld` gives its variables."""

    def __init__(self, kind: type[Channel]) -> None:
        self.kind = kind
        self.name = self.__name__ = kind.__name__

    def insert(self, sections: Section | Iterable[Section]) -> None:
        """Inserts the channel into the `sections`: one, or any number of them."""
        for section in [sections] if isinstance(sections, Section) else sections:
            section.insert(self.kind)

    def uninsert(self, sections: Section | Iterable[Section]) -> None:
        """Removes the channel from the `sections`: one, or any number of them."""
        for section in [sections] if isinstance(sections, Section) else sections:
            section.uninsert(self.kind)


def _setting(name: str, meaning: str, kind: type = float) -> Any:
    def assign(_: object, value: float) -> None:
        setattr(runtime, name, kind(value))

    return property(lambda _: float(getattr(runtime, name)), assign, doc=meaning)


def _section_call(name: str) -> Callable[..., object]:
    def call(*args: object, sec: Section | None = None) -> object:
        return getattr(sec or cas(), name)(*args)

    call.__doc__ = f"`sec.{name}(*args)`. {getattr(Section, name).__doc__}"
    return call


@remembered
def _maker(kind: type[Mechanism]) -> Callable[..., PointObject]:
    def make(*where: Segment | float, sec: Section | None = None, **values: float) -> PointObject:
        return make_point(kind, *where, sec=sec, **values)

    make.__name__ = make.__qualname__ = kind.__name__
    make.__doc__ = (
        "Makes one at `where`: a segment, or a position on the section `sec`. A cell with no membrane needs no place.\n"
        f"The `values` set its variables, which are also its attributes.\n\n{cleandoc(kind.__doc__ or '')}"
    )
    return make


class Namespace(Strict):
    CVode = CVode
    File = files.File
    FInitializeHandler = FInitializeHandler
    List = List
    NetCon = NetCon
    PatternStim = PatternStim
    Random = Random
    SaveState = SaveState
    BBSaveState = BBSaveState
    LoadBalance = LoadBalance
    Section = Section
    SectionList = SectionList
    SectionRef = SectionRef
    Vector = Vector
    ref = Reference

    Deck = graphics.Deck
    Graph = graphics.Graph
    HBox = graphics.HBox
    PlotShape = plots.PlotShape
    RangeVarPlot = plots.RangeVarPlot
    Shape = graphics.Shape
    VBox = graphics.VBox

    allsec = staticmethod(morphology.allsec)
    cas = staticmethod(cas)
    pop_section = staticmethod(pop_section)
    define_shape = staticmethod(morphology.define_shape)
    delete_section = staticmethod(morphology.delete_section)
    distance = staticmethod(morphology.distance)
    finitialize = staticmethod(runtime.finitialize)
    frecord_init = staticmethod(runtime.restart_recording)
    ghk = staticmethod(ions.ghk)
    ion_charge = staticmethod(ions.ion_charge)
    ion_style = staticmethod(ions.ion_style)
    lambda_f = staticmethod(morphology.lambda_f)
    load_mechanisms = staticmethod(load_mechanisms)
    setpointer = staticmethod(mechanisms.setpointer)
    mcell_ran4_init = staticmethod(mcell_ran4_init)
    nernst = staticmethod(ions.nernst)
    nrn_load_dll = staticmethod(nrn_load_dll)
    nrnversion = staticmethod(nrnversion)
    psection = staticmethod(psection)
    pt3dconst = staticmethod(pt3dconst)
    printf = staticmethod(files.printf)
    sprint = staticmethod(files.sprint)
    topology = staticmethod(morphology.topology)
    units = staticmethod(units)

    cvode = CVode()
    _ref_t = TimePointer()
    dt = _setting("dt", "The time step in ms.")
    celsius = _setting("celsius", "The temperature in °C.")
    stoprun = _setting("stoprun", "A callback sets this to 1 to end the present run.")
    usetable_hh = _setting("rate_tables", "Whether `hh` interpolates its rates in a table, as it does at first.", bool)
    tstop = 5.0
    v_init = -65.0
    steps_per_ms = 40.0
    nstep_steprun = 1
    _stopwatch = time.time()

    def __repr__(self) -> str:
        return "<bbsfarm's h>"

    def __getattr__(self, name: str) -> Any:
        if name in _FIXED_NAMES:
            return _FIXED_NAMES[name]
        if name in _SECTION_CALLS:
            return _section_call(name)
        if name.startswith("__"):
            raise AttributeError(name)
        if kind := find_mechanism(name):
            return ChannelName(kind) if issubclass(kind, Channel) else _maker(kind)
        if (found := mechanisms.named(name)) is not None:
            return found
        unsupported(f"h.{name}")

    def __setattr__(self, name: str, value: object) -> None:
        if name.startswith("_") or isinstance(getattr(type(self), name, None), property | float | int):
            object.__setattr__(self, name, value)
        elif not mechanisms.assign(name, value):
            unsupported(f"setting h.{name}")

    def __call__(self, statement: str) -> None:
        self.execute(statement)

    def execute(self, statement: str, *context: object) -> NoReturn:
        """Raises NotImplementedError, as the `statement` is hoc, in whatever `context`."""
        unsupported_hoc(f"hoc statements such as {statement!r}")

    execute1 = execute

    def xopen(self, name: str) -> NoReturn:
        """Raises NotImplementedError, as the file `name` is hoc."""
        unsupported_hoc(f"the hoc file {name!r}")

    @property
    def t(self) -> float:
        """The time in ms. It can be set after `finitialize`."""
        return runtime.t

    @t.setter
    def t(self, value: float) -> None:
        if value != runtime.t:
            runtime.set_time(float(value))

    @property
    def secondorder(self) -> int:
        """0 for backward Euler, 1 for Crank-Nicolson, and 2 for that with the ions' currents of second order too."""
        return runtime.options.second_order

    @secondorder.setter
    def secondorder(self, value: int) -> None:
        if value not in range(3):
            raise ValueError(f"secondorder is 0, 1 or 2, not {value!r}")
        runtime.options = runtime.options._replace(second_order=int(value))

    def secname(self, sec: sections.Section | None = None) -> str:
        """The name of the section `sec`."""
        return (sec or cas()).name()

    def issection(self, pattern: str, sec: sections.Section | None = None) -> float:
        """1 if the whole name of the section `sec` fits the regular expression `pattern`, else 0.

        As in NEURON, square brackets stand for themselves, and `<a-z>` for one of some letters.
        """
        return float(re.fullmatch(pattern.translate(_AS_REGEX), self.secname(sec)) is not None)

    def disconnect(self, sec: sections.Section | None = None) -> float:
        """Parts the section `sec` from its parent. Returns 0."""
        (sec or cas()).disconnect()
        return 0.0

    def parent_connection(self, sec: sections.Section | None = None) -> float:
        """The position on its parent at which the section `sec` is connected; 0 for a root."""
        joint = (sec or cas()).parentseg()
        return joint.x if joint else 0.0

    def section_orientation(self, sec: sections.Section | None = None) -> float:
        """Which end of the section `sec`, 0 or 1, joins its parent."""
        return float((sec or cas()).orientation())

    def pt3dstyle(
        self, style: int | None = None, *place: float | Reference, sec: sections.Section | None = None
    ) -> float:
        """`sec.pt3dstyle(style, *place)`, as 1 or 0."""
        return float((sec or cas()).pt3dstyle(style, *place))

    def ri(self, x: float, sec: sections.Section | None = None) -> float:
        """The resistance in MΩ from the node at `x` on the section `sec` to the next towards the root."""
        return (sec or cas())(x).ri()

    def area(self, x: float, sec: sections.Section | None = None) -> float:
        """The membrane in µm² of the segment at `x` on the section `sec`."""
        return (sec or cas())(x).area()

    def ismembrane(self, name: str, sec: sections.Section | None = None) -> bool:
        """Whether the section `sec` has the channel `name`, or a mechanism that uses the ion such as "ca_ion"."""
        return name in ("capacitance", "morphology") or (sec or cas()).has_membrane(name)

    def load_file(self, name: str | int, again: str | None = None) -> int:
        """Returns 1 for the `name` of a standard file such as "stdrun.hoc". Others raise NotImplementedError.

        In the form `load_file(1, name)`, which loads a file `again`, the name comes second.
        """
        if (file := str(name if again is None else again)) not in _STANDARD_FILES:
            self.xopen(file)
        return 1

    def getcwd(self) -> str:
        """The working folder, with a slash at its end."""
        return os.path.join(os.getcwd(), "")

    def cvode_active(self, flag: float = False) -> bool:
        """Returns False. A true `flag` asks for the variable step, and raises NotImplementedError."""
        return self.cvode.active(flag)

    def fcurrent(self) -> int:
        """Brings the currents up to date with the present states. Returns 1."""
        runtime.resume_here().observe()
        return 1

    def fadvance(self) -> int:
        """Takes one step of `dt`, and returns 1. Before any `finitialize`, the states start as they are."""
        runtime.start_as_it_is()
        before, stopped = runtime.t, runtime.stoprun
        runtime.advance(lambda: int(runtime.t == before))
        runtime.stoprun = runtime.stoprun or stopped
        return 1

    def continuerun(self, until: float) -> None:
        """Runs on to the time `until` in ms. Steps come in groups of `nstep_steprun`, as in NEURON's run system.

        Raises:
            ModelError: It comes before `finitialize`.
            ValueError: `until` is not finite.
            FloatingPointError: A voltage is no longer finite.
        """
        check_end(until)
        start, stride = runtime.t, int(self.nstep_steprun)
        end = start + max(math.ceil((until - self.dt / 2 - start) / (self.dt * stride) - 1e-9), 0) * stride * self.dt
        runtime.advance(lambda: round((end - runtime.t) / self.dt), group=stride)

    def steprun(self) -> None:
        """Takes `nstep_steprun` steps."""
        for _ in range(int(self.nstep_steprun)):
            self.fadvance()

    def setdt(self) -> None:
        """Lowers `dt`, if need be, so that it divides 1 / `steps_per_ms`."""
        self.nstep_steprun = int(1 / self.steps_per_ms / self.dt) or 1
        if abs(self.dt * self.nstep_steprun * self.steps_per_ms - 1) > 1e-6:
            print("Changed dt")
            self.dt = 1 / self.steps_per_ms / self.nstep_steprun

    def init(self) -> None:
        """`finitialize(v_init)`."""
        runtime.finitialize(self.v_init)

    def stdinit(self) -> None:
        """`setdt()`, and then `init()`."""
        self.setdt()
        self.init()

    def run(self) -> None:
        """`stdinit()`, and then `continuerun(tstop)`."""
        self.stdinit()
        self.continuerun(self.tstop)

    def startsw(self) -> float:
        """Starts the stopwatch. Returns the Unix time in seconds."""
        self._stopwatch = time.time()
        return self._stopwatch

    def stopsw(self) -> float:
        """The seconds since the stopwatch was started. It then starts again."""
        before = self._stopwatch
        return self.startsw() - before

    def execerror(self, message: str, detail: str = "") -> NoReturn:
        """Raises RuntimeError with the `message` and its `detail`."""
        raise RuntimeError(f"{message} {detail}".rstrip())

    def quit(self, status: int = 0) -> None:
        """Ends the script with this exit `status`, as `sys.exit` does."""
        sys.exit(int(status))

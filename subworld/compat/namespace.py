"""The object `h` itself, with the standard run system."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from inspect import cleandoc
from typing import Any

from ..model import builtin  # noqa: F401  (defining a mechanism is what makes it known)
from ..model.ions import FARADAY, GAS_CONSTANT, IonStyle
from ..model.mechanism import Channel, Mechanism, remembered
from . import mechanisms, morphology, sections
from .base import Callback, Reference, Strict, TimePointer, register, unsupported
from .modfiles import find_mechanism, load_mechanisms
from .netcon import NetCon, PatternStim
from .points import PointObject, make_point
from .random import Random, mcell_ran4_init
from .runtime import HANDLERS, check_end, runtime
from .savestate import BBSaveState, SaveState
from .sections import Section, cas, pop_section
from .segments import Segment
from .vector import Vector

_STANDARD_FILES = {"stdrun.hoc", "stdlib.hoc", "nrngui.hoc", "stdgui.hoc", "noload.hoc"}
_SECTION_CALLS = {"pt3dadd", "pt3dclear", "pt3dchange", "n3d", "x3d", "y3d", "z3d", "diam3d", "arc3d"}
_CONSTANTS = {
    **{"PI": math.pi, "E": math.e, "DEG": 180 / math.pi, "FARADAY": FARADAY, "R": GAS_CONSTANT},
    **{
        name: getattr(math, name)
        for name in ("sin", "cos", "tan", "atan", "atan2", "tanh", "exp", "log", "log10", "sqrt")
    },
}


def _callback(what: object) -> Callback:
    """A function, or a function and its arguments."""
    if isinstance(what, tuple):
        function, first, *more = what
        return partial(function, *first) if isinstance(first, tuple) else partial(function, first, *more)
    if not callable(what):
        unsupported(f"the hoc statement {what!r}; pass a Python function")
    return what


class FInitializeHandler:
    """Has a function called during each `finitialize`, for as long as this object lives.

    Args:
        *args: The stage, by default 1, and the function or a tuple of it and its arguments. Stage 3 comes first of
            all, 0 before the states are set, 1 after, and 2 at the very end.

    Raises:
        ValueError: There is no such stage.
    """

    def __init__(self, *args: Any) -> None:
        self.stage, what = args if len(args) == 2 else (1, *args)
        if self.stage not in range(4):
            raise ValueError(f"a handler's stage is 0, 1, 2 or 3, not {self.stage!r}")
        self.callback = _callback(what)
        HANDLERS[register.next_serial()] = self


class CVode(Strict):
    """NEURON's integrator, of which there is only the queue of callbacks: the step is always fixed."""

    def event(self, time: float, callback: object = None) -> None:
        """Calls `callback`, a function or a tuple of it and its arguments, after the step that reaches `time` ms."""
        if callback is not None:
            runtime.call_at(time, _callback(callback))

    def active(self, flag: float = False) -> bool:
        """Returns False. A true `flag` asks for the variable step, and raises NotImplementedError."""
        if flag:
            unsupported("the variable step method")
        return False

    def cache_efficient(self, flag: float = True) -> bool:
        """Returns True whatever the `flag`, as the layout always is."""
        return True


class List(list[Any]):
    """A Python list with NEURON's calls. The name of a `template` raises NotImplementedError."""

    def __init__(self, template: str | None = None) -> None:
        if template is not None:
            unsupported("h.List with the name of a template")

    def count(self) -> int:  # type: ignore[override]
        """The number of items."""
        return len(self)

    def object(self, index: float) -> Any:
        """The item at `index`, from 0. Raises IndexError if there is none."""
        return self[int(index)]

    def remove_all(self) -> None:
        """Empties the list."""
        self.clear()

    o = object


class ChannelName:
    """A channel such as `h.hh`, for `Section.insert`. The class of that name in `subworld` gives its variables."""

    def __init__(self, kind: type[Channel]) -> None:
        self.kind, self.__name__ = kind, kind.__name__

    def insert(self, sections: Section | Iterable[Section]) -> None:
        """Inserts the channel into the `sections`: one, or any number of them."""
        for section in [sections] if isinstance(sections, Section) else sections:
            section.insert(self.kind)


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
    FInitializeHandler = FInitializeHandler
    List = List
    NetCon = NetCon
    PatternStim = PatternStim
    Random = Random
    SaveState = SaveState
    BBSaveState = BBSaveState
    Section = Section
    SectionList = morphology.SectionList
    Vector = Vector
    ref = Reference

    allsec = staticmethod(morphology.allsec)
    cas = staticmethod(cas)
    pop_section = staticmethod(pop_section)
    define_shape = staticmethod(morphology.define_shape)
    delete_section = staticmethod(morphology.delete_section)
    distance = staticmethod(morphology.distance)
    finitialize = staticmethod(runtime.finitialize)
    frecord_init = staticmethod(runtime.restart_recording)
    lambda_f = staticmethod(morphology.lambda_f)
    load_mechanisms = staticmethod(load_mechanisms)
    setpointer = staticmethod(mechanisms.setpointer)
    mcell_ran4_init = staticmethod(mcell_ran4_init)
    topology = staticmethod(morphology.topology)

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
        if name in _CONSTANTS:
            return _CONSTANTS[name]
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
        unsupported(f"hoc statements such as {statement!r}")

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
        """0, for backward Euler. Any other value raises NotImplementedError."""
        return 0

    @secondorder.setter
    def secondorder(self, value: int) -> None:
        if value:
            unsupported(f"secondorder = {value}")

    def secname(self, sec: sections.Section | None = None) -> str:
        """The name of the section `sec`."""
        return (sec or cas()).name()

    def disconnect(self, sec: sections.Section | None = None) -> None:
        """Parts the section `sec` from its parent."""
        (sec or cas()).disconnect()

    def area(self, x: float, sec: sections.Section | None = None) -> float:
        """The membrane in µm² of the segment at `x` on the section `sec`."""
        return (sec or cas())(x).area()

    def ismembrane(self, name: str, sec: sections.Section | None = None) -> bool:
        """Whether the section `sec` has the channel `name`, or a mechanism that uses the ion such as "ca_ion"."""
        return (sec or cas()).has_membrane(name)

    def ion_style(self, name: str, *style: int, sec: sections.Section | None = None) -> None:
        """Sets how the variables of the ion `name`, such as "ca_ion", follow from each other in the section `sec`.

        Of NEURON's five numbers in `style`, the last three count: whether the reversal potential is computed at the
        start, whether at each step, and whether the concentrations are reset at the start.
        """
        if len(style) != 5:
            unsupported("h.ion_style with anything but five numbers")
        sec = sec or cas()
        sec._leave_network()
        chosen = IonStyle(bool(style[4]), bool(style[2]), bool(style[3]))
        sec._ion_styles = {**sec._ion_styles, name.removesuffix("_ion"): chosen}

    def load_file(self, name: str) -> int:
        """Returns 1 for the `name` of a standard file such as "stdrun.hoc". Others raise NotImplementedError."""
        if name not in _STANDARD_FILES:
            unsupported(f"the hoc file {name!r}")
        return 1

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

    def quit(self, status: int = 0) -> None:
        """Ends the script with this exit `status`, as `sys.exit` does."""
        sys.exit(int(status))

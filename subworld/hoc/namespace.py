"""The object `h` itself, with the standard run system."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ..model import builtin  # noqa: F401  (defining a mechanism is what makes it known)
from ..model.mechanism import MECHANISMS, Channel, ModelError
from . import morphology
from .base import Reference, Strict, register, unsupported
from .netcon import NetCon, PatternStim
from .points import make_point
from .random import Random, mcell_ran4_init
from .runtime import runtime
from .sections import Section
from .vector import TimePointer, Vector

_STANDARD_FILES = {"stdrun.hoc", "stdlib.hoc", "nrngui.hoc", "stdgui.hoc", "noload.hoc"}
_SECTION_CALLS = {"pt3dadd", "pt3dclear", "pt3dchange", "n3d", "x3d", "y3d", "z3d", "diam3d", "arc3d"}
_CONSTANTS = {
    **{"PI": math.pi, "E": math.e, "DEG": 180 / math.pi, "FARADAY": 96485.33212331001, "R": 8.31446261815324},
    **{
        name: getattr(math, name)
        for name in ("sin", "cos", "tan", "atan", "atan2", "tanh", "exp", "log", "log10", "sqrt")
    },
}


def _callback(what: Any) -> Callable[[], Any]:
    """A function, or a function and its arguments."""
    if isinstance(what, tuple):
        return partial(what[0], *(what[1] if isinstance(what[1], tuple) else what[1:]))
    if not callable(what):
        unsupported(f"the hoc statement {what!r}; pass a Python function")
    return what


class FInitializeHandler:
    """Stage 3 comes first of all, 0 before the states are set, 1 after, and 2 at the very end."""

    def __init__(self, *args: Any) -> None:
        self.stage, what = args if len(args) == 2 else (1, *args)
        if self.stage not in range(4):
            raise ValueError(f"a handler's stage is 0, 1, 2 or 3, not {self.stage!r}")
        self.callback = _callback(what)
        register.handlers[register.next_serial()] = self


class CVode(Strict):
    """Only its queue of callbacks: the step is always fixed."""

    def event(self, time: float, callback: Any = None) -> None:
        if callback is not None:
            runtime.call_at(time, _callback(callback))

    def active(self, flag: Any = False) -> bool:
        if flag:
            unsupported("the variable step method")
        return False

    def cache_efficient(self, flag: Any = True) -> bool:
        """The layout always is."""
        return True


class SaveState(Strict):
    _saved: Any = None

    def save(self) -> None:
        self._saved = runtime.resume_here().save()

    def restore(self, keep_queue: Any = False) -> None:
        if self._saved is None:
            raise ModelError("nothing has been saved")
        runtime.resume_here().restore(self._saved, with_events=not keep_queue)


class List(list[Any]):
    def __init__(self, template: str | None = None) -> None:
        if template is not None:
            unsupported("h.List with the name of a template")

    def count(self) -> int:  # type: ignore[override]
        return len(self)

    def object(self, index: float) -> Any:
        return self[int(index)]

    o, remove_all = object, list.clear


class ChannelName:
    """`h.hh`."""

    def __init__(self, kind: type[Channel]) -> None:
        self.kind, self.__name__ = kind, kind.__name__

    def insert(self, sections: Any) -> None:
        for section in [sections] if isinstance(sections, Section) else sections:
            section.insert(self.kind)


def _setting(name: str, kind: type = float) -> Any:
    return property(lambda _: float(getattr(runtime, name)), lambda _, value: setattr(runtime, name, kind(value)))


class Namespace(Strict):
    Section, SectionList, Vector, Random, List, ref = Section, morphology.SectionList, Vector, Random, List, Reference
    NetCon, PatternStim, CVode, SaveState, FInitializeHandler = (
        NetCon,
        PatternStim,
        CVode,
        SaveState,
        FInitializeHandler,
    )
    allsec, define_shape, topology = map(
        staticmethod, (morphology.allsec, morphology.define_shape, morphology.topology)
    )
    distance, lambda_f = staticmethod(morphology.distance), staticmethod(morphology.lambda_f)
    mcell_ran4_init, finitialize = staticmethod(mcell_ran4_init), staticmethod(runtime.finitialize)
    frecord_init = staticmethod(runtime.restart_recording)
    cvode, _ref_t = CVode(), TimePointer()

    dt, celsius, stoprun, usetable_hh = *map(_setting, ("dt", "celsius", "stoprun")), _setting("rate_tables", bool)
    tstop, v_init, steps_per_ms, nstep_steprun = 5.0, -65.0, 40.0, 1
    _stopwatch = time.time()

    def __repr__(self) -> str:
        return "<bbsfarm's h>"

    def __getattr__(self, name: str) -> Any:
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in _SECTION_CALLS:
            return lambda *args, sec: getattr(sec, name)(*args)
        if kind := MECHANISMS.get(name):
            return ChannelName(kind) if issubclass(kind, Channel) else partial(make_point, kind)
        if name.startswith("__"):
            raise AttributeError(name)
        unsupported(f"h.{name}")

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and not isinstance(getattr(type(self), name, None), property | float | int):
            unsupported(f"setting h.{name}")
        object.__setattr__(self, name, value)

    def __call__(self, statement: str) -> None:
        unsupported(f"hoc statements such as {statement!r}")

    @property
    def t(self) -> float:
        return runtime.t

    @t.setter
    def t(self, value: float) -> None:
        if value != runtime.t:
            runtime.running().t = float(value)

    @property
    def secondorder(self) -> int:
        return 0

    @secondorder.setter
    def secondorder(self, value: int) -> None:
        if value:
            unsupported(f"secondorder = {value}")

    def area(self, x: float, sec: Any) -> float:
        return sec(x).area()

    def load_file(self, name: str) -> int:
        if name not in _STANDARD_FILES:
            unsupported(f"the hoc file {name!r}")
        return 1

    def cvode_active(self, flag: Any = False) -> bool:
        return self.cvode.active(flag)

    def fcurrent(self) -> int:
        runtime.resume_here().run_phase("observe")
        return 1

    def fadvance(self) -> int:
        before, stopped = runtime.t, runtime.stoprun
        runtime.advance(lambda: int(runtime.t == before))
        runtime.stoprun = runtime.stoprun or stopped
        return 1

    def continuerun(self, until: float) -> None:
        """Steps come in groups of `nstep_steprun`, as in NEURON's run system."""
        start, group = runtime.t, int(self.nstep_steprun)
        end = start + max(math.ceil((until - self.dt / 2 - start) / (self.dt * group) - 1e-9), 0) * group * self.dt
        runtime.advance(lambda: round((end - runtime.t) / self.dt))

    def setdt(self) -> None:
        """Makes dt divide 1 / steps_per_ms."""
        self.nstep_steprun = int(1 / self.steps_per_ms / self.dt) or 1
        if abs(self.dt * self.nstep_steprun * self.steps_per_ms - 1) > 1e-6:
            print("Changed dt")
            self.dt = 1 / self.steps_per_ms / self.nstep_steprun

    def init(self) -> None:
        runtime.finitialize(self.v_init)

    def stdinit(self) -> None:
        self.setdt()
        self.init()

    def run(self) -> None:
        self.stdinit()
        self.continuerun(self.tstop)

    def startsw(self) -> float:
        self._stopwatch = time.time()
        return self._stopwatch

    def stopsw(self) -> float:
        before = self._stopwatch
        return self.startsw() - before

    def quit(self, status: int = 0) -> None:
        sys.exit(int(status))

"""What `import neuron` finds under `bbsfarm run --as-neuron`, which puts this folder first on the path."""

import sys
from types import ModuleType

from bbs import gui, h, load_mechanisms, n, units
from subworld.compat import base, segments

__all__ = ["gui", "h", "load_mechanisms", "n", "nrn", "rxd", "units"]
__path__: list[str] = []  # so that an import of anything else names what is missing
__version__ = "9.0.2"  # the release whose results `h` gives


class _Missing(ModuleType):
    """Many scripts import what they never use."""

    def __getattr__(self, name: str) -> object:
        base.unsupported(f"{self.__name__}.{name}")


rxd = _Missing("neuron.rxd")
nrn = ModuleType("neuron.nrn")
vars(nrn).update(Section=h.Section, Segment=segments.Segment, Mechanism=segments.SegmentMechanism)

sys.modules.update({"neuron.gui": gui, "neuron.nrn": nrn, "neuron.rxd": rxd, "neuron.units": units})

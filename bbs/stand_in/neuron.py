"""What `import neuron` finds under `bbsfarm run --as-neuron`, which puts this folder first on the path."""

import sys
from types import ModuleType

from bbs import gui, h, load_mechanisms, n, units
from subworld.compat import base, segments
from subworld.compat.release import RELEASE

__all__ = ["config", "gui", "h", "load_mechanisms", "n", "nrn", "psection", "rxd", "units", "version"]
__path__: list[str] = []  # so that an import of anything else names what is missing
__version__ = version = RELEASE
psection = h.psection


class _Missing(ModuleType):
    """Many scripts import what they never use."""

    def __getattr__(self, name: str) -> object:
        base.unsupported(f"{self.__name__}.{name}")

    def __setattr__(self, name: str, value: object) -> None:
        base.unsupported(f"setting {self.__name__}.{name}")


coreneuron, hoc, rxd = (_Missing(f"neuron.{name}") for name in ("coreneuron", "hoc", "rxd"))
config = ModuleType("neuron.config")
_FEATURES = dict.fromkeys(["PYTHON", "MPI", "THREADS"], True)
_FEATURES |= dict.fromkeys(["CORENEURON", "INTERVIEWS", "MUSIC", "RX3D"], False)
vars(config).update(arguments={f"NRN_ENABLE_{name}": is_there for name, is_there in _FEATURES.items()})
nrn = ModuleType("neuron.nrn")
vars(nrn).update(Section=h.Section, Segment=segments.Segment, Mechanism=segments.SegmentMechanism)

for _name in "config", "coreneuron", "gui", "hoc", "nrn", "rxd", "units":
    sys.modules[f"neuron.{_name}"] = globals()[_name]
sys.modules["nrn"] = nrn  # NEURON puts it at the top level too

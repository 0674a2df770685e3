"""What `import neuron` finds under `bbsfarm run --as-neuron`, which puts this folder first on the path."""

import sys

from bbs import gui, h, load_mechanisms, n, units

__all__ = ["gui", "h", "load_mechanisms", "n", "units"]
__path__: list[str] = []  # so that `import neuron.rxd` names what is missing

sys.modules.update({"neuron.gui": gui, "neuron.units": units})

"""The release of NEURON whose results `h` gives, for scripts that ask."""

from __future__ import annotations

import platform

from ..version import __version__
from .base import unsupported

RELEASE = "9.0.2"


def nrnversion(part: int = 1) -> str:
    """A `part` of NEURON's version: 0 and 5 are "9.0.2", 1 and 2 the banner, 7 the program and 8 the machine.

    The banner names bbsfarm in place of a commit. The other parts describe a build, and raise NotImplementedError.
    """
    banner = f"VERSION {RELEASE} bbsfarm ({__version__})"
    machine = f"{platform.machine()}-{platform.system()}"
    parts = {0: RELEASE, 1: f"NEURON -- {banner}", 2: banner, 5: RELEASE, 7: "NEURON", 8: machine}
    if part not in parts:
        unsupported(f"h.nrnversion({part!r}), as there is no build of NEURON to describe")
    return parts[part]

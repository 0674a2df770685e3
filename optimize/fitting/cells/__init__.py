"""The two cells for a recording that comes with no model. They are mod files, so a saved cell holds its equations."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import cast

from subworld import Cell, Channel, Section, SpikeDetector, load_mod

from ...space import Real
from ..targets import TraceTarget

_DIAM = 100 / math.pi  # µm, so that the length in µm is the capacitance in pF
_SIZE = {"soma.L": Real(3, 3000, log=True)}

_POINT = {
    "rest": Real(-100, -30),
    "leak": Real(0.003, 1, log=True),
    "inward": Real(0, 2),
    "sag": Real(1e-3, 1, log=True),
    "tau_sag": Real(3, 500, log=True),
    "outward": Real(1e-3, 1, log=True),
    "tau_outward": Real(2, 500, log=True),
    "slope": Real(0.5, 2),
    "fast": Real(1e-3, 3, log=True),
    "tau_fast": Real(1, 100, log=True),
    "slow": Real(1e-4, 0.3, log=True),
    "tau_slow": Real(20, 3000, log=True),
    "rise": Real(0.1, 30, log=True),
    "tau_rise": Real(3, 1000, log=True),
    "creep": Real(0, 1),
}
_CONDUCTANCES = {
    "leak": Real(3e-6, 1e-3, log=True),
    "e_leak": Real(-100, -30),
    "sodium": Real(0.005, 0.3, log=True),
    "potassium": Real(5e-4, 0.1, log=True),
    "speed": Real(0.2, 3, log=True),
    "outward": Real(1e-6, 1e-2, log=True),
    "v_outward": Real(-60, -10),
    "tau_outward": Real(2, 500, log=True),
    "slow": Real(1e-7, 1e-3, log=True),
    "tau_slow": Real(10, 3000, log=True),
    "sag": Real(1e-6, 1e-3, log=True),
    "v_sag": Real(-100, -55),
    "tau_sag": Real(3, 500, log=True),
    "e_k": Real(-110, -60),
}
NAMES = "point", "conductances"


def builtin_model(name: str = "point", targets: Iterable[TraceTarget] = ()) -> tuple[Cell, dict[str, Real]]:
    """A cell of one compartment for a `Fitting`, and a space that suits most neurons.

    The length of its section "soma", in µm, is its capacitance in pF.

    Args:
        name: "point", an adaptive cell that is reset at each spike, and needs a `dt` of 0.1 ms at most; or
            "conductances", with five channels and a leak, which needs one of 0.05 ms.
        targets: The sweeps that it is to fit. The ranges of some voltages then follow where their spikes take off.

    Returns:
        The `Cell` and the space.

    Raises:
        ValueError: There is no model of that name.
    """
    if name not in NAMES:
        raise ValueError(f"the built-in models are {' and '.join(NAMES)}, not {name!r}")
    (kind,) = load_mod(Path(__file__).with_name(f"{name}.mod")).values()
    takeoff = min((float(v) for target in targets for v in target.takeoffs), default=None)
    low, high = (-60, -30) if takeoff is None else (round(takeoff), round(takeoff))
    if name == "point":
        cell = Cell({"soma": Section(diam=_DIAM)}, {"cell": kind().at("soma")})
        spans = _POINT | {
            "threshold": Real(low - 18, high + 4),
            "v_reset": Real(low - 30, min(high + 15, 10)),
            "v_outward": Real(low - 20, high + 2),  # above that, only spikes would open it
        }
        return cell, _SIZE | {f"cell.{key}": span for key, span in spans.items()}
    channel = cast(Channel, kind())
    cell = Cell({"soma": Section(diam=_DIAM, mechanisms=[channel])}, {"spike": SpikeDetector(threshold=-10).at("soma")})
    spans = _CONDUCTANCES | {"threshold": Real(low - 28, high - 4)}
    return cell, _SIZE | {f"soma.conductances.{key}": span for key, span in spans.items()}

"""Measures what a node of the cable and an instance of a mechanism cost in a time step, on this processor."""

from __future__ import annotations

import numpy as np

from ..model.mechanism import Channel, Mechanism
from ..model.shape import PointShape, SectionShape, Shape, Site
from ..ranks import group as groups
from ..timers import timers
from .blueprint import Blueprint
from .simulation import Simulation

_SECTIONS, _NSEG, _STEPS, _ROUNDS = 63, 5, 100, 9
_GEOMETRY = {"L": 100.0, "diam": 2.0, "Ra": 100.0, "cm": 1.0}


def _tree_with(kind: type[Mechanism]) -> Shape:
    """It has an instance in each segment."""
    is_channel, sections, sites = issubclass(kind, Channel), [], []
    for k in range(_SECTIONS):
        parent = Site(f"s{(k - 1) // 2}", _NSEG) if k else None
        sections.append(SectionShape(f"s{k}", _NSEG, parent, 0, (kind,) if is_channel else ()))
        sites += [] if is_channel else [Site(f"s{k}", segment) for segment in range(_NSEG)]
    return Shape(tuple(sections), tuple(PointShape(f"p{k}", kind, site) for k, site in enumerate(sites)))


def seconds_of(kind: type[Mechanism], rate_tables: bool) -> tuple[float, float]:
    """Those of one instance, and of one node of its cable. Each is the least of several rounds."""
    blueprint, shape = Blueprint(rate_tables), _tree_with(kind)
    blueprint.keeps_going = True  # default parameters may make no sense, and cost as much
    anatomy = blueprint.population.anatomy_of(shape)
    parts = {section.name: _GEOMETRY for section in shape.sections}
    parts |= {point.name: {} for point in shape.points}
    blueprint.population.add(anatomy, anatomy.column(parts), np.zeros(1, np.int64))
    simulation = Simulation(blueprint, groups.alone())
    simulation.configure(dt=0.025, celsius=6.3, seed=0, threads=1)
    simulation.start(-65.0)
    clocks, readings = [timers.mechanisms[kind.__name__], timers.mechanisms["cable"]], []
    was_timing, timers.times_mechanisms = timers.times_mechanisms, True
    try:
        for _ in range(_ROUNDS + 1):
            list(simulation.run(_STEPS))
            readings.append(np.concatenate(clocks))
    finally:
        timers.times_mechanisms = was_timing
    own, cable = np.diff(readings, axis=0).min(axis=0) / _STEPS
    return float(own / (_SECTIONS * _NSEG)), float(cable / anatomy.nodes)

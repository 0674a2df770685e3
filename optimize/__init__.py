"""Repeatable asynchronous searches over the board."""

from .fitness import early_spike_error, spike_time_error
from .reading import read_spikes
from .search import maximize, minimize
from .space import Choice, Integer, Real
from .trial import Result, Trial

__all__ = [
    "Choice",
    "Integer",
    "Real",
    "Result",
    "Trial",
    "early_spike_error",
    "maximize",
    "minimize",
    "read_spikes",
    "spike_time_error",
]

"""Repeatable asynchronous searches over the board."""

from .evaluation import trial_seed
from .fitness import (
    coincidence_factor,
    early_spike_error,
    feature_scores,
    features,
    spike_time_error,
    spike_times,
    trace_error,
    van_rossum,
    victor_purpura,
)
from .journal import JournalError, read_journal
from .methods.base import Method
from .methods.cma import CMAES
from .methods.genesis import Genesis
from .methods.genetic import Genetic
from .methods.nsga2 import NSGA2
from .methods.sweeps import Grid
from .reading.spikes import read_spikes
from .reading.table import ReadError
from .reading.traces import read_trace
from .runner import SearchError
from .search import maximize, minimize
from .space import Choice, Integer, Real
from .trial import Result, Trial

__all__ = [
    "CMAES",
    "NSGA2",
    "Choice",
    "Genesis",
    "Genetic",
    "Grid",
    "Integer",
    "JournalError",
    "Method",
    "ReadError",
    "Real",
    "Result",
    "SearchError",
    "Trial",
    "coincidence_factor",
    "early_spike_error",
    "feature_scores",
    "features",
    "maximize",
    "minimize",
    "read_journal",
    "read_spikes",
    "read_trace",
    "spike_time_error",
    "spike_times",
    "trace_error",
    "trial_seed",
    "van_rossum",
    "victor_purpura",
]

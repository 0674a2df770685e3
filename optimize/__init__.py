"""Repeatable asynchronous searches over the board."""

from .evaluation import trial_seed
from .fitness import early_spike_error, spike_time_error
from .journal import JournalError, read_journal
from .methods.base import Method
from .methods.cma import CMAES
from .methods.genesis import Genesis
from .methods.genetic import Genetic
from .methods.nsga2 import NSGA2
from .methods.sweeps import Grid
from .reading import read_spikes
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
    "Real",
    "Result",
    "SearchError",
    "Trial",
    "early_spike_error",
    "maximize",
    "minimize",
    "read_journal",
    "read_spikes",
    "spike_time_error",
    "trial_seed",
]

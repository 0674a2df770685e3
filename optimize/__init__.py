"""Repeatable asynchronous searches over the board.

`minimize` searches a space of `Real`, `Integer` and `Choice` parameters. `read_trace` and `read_spikes` read what a
model is to match, and measures such as `spike_time_error` say how far off it is.
"""

from subworld import BbsfarmError, __version__
from subworld.moved import keep_old_names

from .fitting.cells import builtin_model
from .fitting.problem import Fit, Fitting
from .fitting.protocols import Protocol, Ramp, Step, find_steps
from .fitting.spike_measures import coincidence_factor, early_spike_error, spike_time_error, van_rossum, victor_purpura
from .fitting.targets import FeatureTarget, TraceTarget
from .fitting.trace_measures import feature_scores, features, spike_times, trace_error
from .methods.annealing import Annealing
from .methods.base import Method
from .methods.cma import CMAES
from .methods.genesis import Genesis
from .methods.genetic import Genetic
from .methods.guided import Guided
from .methods.ibea import IBEA
from .methods.nsga2 import NSGA2
from .methods.sweeps import Grid
from .reading.spikes import read_spikes
from .reading.table import ReadError
from .reading.traces import read_sweeps, read_trace
from .search.calls import trial_seed
from .search.minimize import maximize, minimize
from .search.runner import SearchError
from .space import Choice, Integer, Real
from .storage.contents import read_journal
from .storage.errors import JournalError
from .trial import Result, Trial

__all__ = [
    "CMAES",
    "IBEA",
    "NSGA2",
    "Annealing",
    "BbsfarmError",
    "Choice",
    "FeatureTarget",
    "Fit",
    "Fitting",
    "Genesis",
    "Genetic",
    "Grid",
    "Guided",
    "Integer",
    "JournalError",
    "Method",
    "Protocol",
    "Ramp",
    "ReadError",
    "Real",
    "Result",
    "SearchError",
    "Step",
    "TraceTarget",
    "Trial",
    "__version__",
    "builtin_model",
    "coincidence_factor",
    "early_spike_error",
    "feature_scores",
    "features",
    "find_steps",
    "maximize",
    "minimize",
    "read_journal",
    "read_spikes",
    "read_sweeps",
    "read_trace",
    "spike_time_error",
    "spike_times",
    "trace_error",
    "trial_seed",
    "van_rossum",
    "victor_purpura",
]

keep_old_names({"optimize.journal": "optimize.storage.journal", "optimize.runner": "optimize.search.runner"})

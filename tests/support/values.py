"""Values that users keep in pickles of their own. `tests/data/values-1.pkl` holds these, as release 1 pickled them."""

import numpy as np

import optimize
import subworld
from bbs import CollectiveError, DeadlockError, h


def values():
    soma = subworld.Section(L=20, diam=20, mechanisms=[subworld.hh(gnabar=0.2)])
    return [
        subworld.Spikes.sorted([2.0, 1.0], [0, 7]),
        subworld.Trace(np.arange(2.0), np.array([-65.0, -64.0])),
        subworld.Recording(([1.0], [3]), {(3, "v"): ([0.0], [-65.0])}),
        subworld.Cell({"soma": soma}, {"synapse": subworld.ExpSyn(tau=2).at("soma")}),
        h.Vector([1, 2]),
        h,
        optimize.Result([optimize.Trial(0, {"x": 0.5}, 2.0)]),
        [optimize.Real(0, 1), optimize.Integer(1, 3), optimize.Choice(["a"]), optimize.CMAES(), optimize.Grid(3)],
        [kind("why") for kind in (optimize.SearchError, optimize.JournalError, optimize.ReadError)],
        [kind("why") for kind in (CollectiveError, DeadlockError, subworld.ModelError)],
    ]

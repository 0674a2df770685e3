"""A whole network's state in one file, which any number of ranks can take up."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..engine.blueprint import Blueprint
from ..engine.checkpoint import other_model
from ..engine.inventory import Inventory, catch_up_with_plays
from ..engine.simulation import Simulation
from ..engine.statefile import on_all_ranks, read_together, write_together
from ..engine.wiring import name_by_gid
from ..ranks.group import Group

_MAKER = "Network"


def _inventory(blueprint: Blueprint) -> Inventory:
    return Inventory(blueprint, np.arange(blueprint.population.count), blueprint.population.roster.gids)


def write_state(path: Path, simulation: Simulation, steps: int) -> None:
    """The `steps` since recording began tell when the next sample is due. Collective."""
    write_together(simulation.group, path, _inventory(simulation.blueprint).capture(simulation, _MAKER, steps=steps))


class SavedRun:
    """This rank's share of a file. To read it is collective, checks it against the model, and changes nothing."""

    def __init__(self, path: Path, blueprint: Blueprint, group: Group) -> None:
        gids, origin = blueprint.population.roster.gids, f"the state in {path}"
        mine, saved_gids = read_together(group, path, _MAKER, gids)
        self.steps = int(mine.notes["steps"])
        if len(strays := np.setdiff1d(saved_gids, np.concatenate(group.allgather(gids, "checking a state's gids")))):
            raise other_model(origin, f"gid {strays[0]} was saved, and does not exist here")
        self._inventory = _inventory(blueprint)
        self._saved = on_all_ranks(group, "checking a state", lambda: self._inventory.match(mine, origin, name_by_gid))

    def restore(self, simulation: Simulation) -> None:
        self._inventory.restore(simulation, self._saved)
        catch_up_with_plays(simulation, simulation.dt)

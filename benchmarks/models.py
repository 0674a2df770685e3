"""Published cells from their own mod and morphology files, beside NEURON. Parts: cells, loading."""

import sys
import tempfile
import time

import numpy as np
from _common import ENVIRONMENT, HERE, answer, chosen, heading, launch, row

sys.path.insert(0, str(HERE.parent / "tests/support"))
from published_cells import neurons_cell, our_cell, recipe_of

from subworld import Ensemble, load_mod

UNTIL = 200


def measure_cell(name):
    """NEURON has one model for each process, so each cell is measured in its own."""
    from neuron import h

    recipe = recipe_of(name)
    regions, _clamp = neurons_cell(recipe)
    soma, spikes, pc = regions["soma"][0], h.Vector(), h.ParallelContext()
    detector = h.NetCon(soma(0.5)._ref_v, None, -20, 0, 0, sec=soma)
    detector.record(spikes)
    pc.set_maxstep(10)

    def neurons():
        h.finitialize(recipe.v_init)
        pc.psolve(UNTIL)
        return np.array(spikes)

    def ours(members):
        ensemble = Ensemble(members, celsius=recipe.celsius)
        ensemble.add_cells(our_cell(recipe), [0])

        def run():
            ensemble.initialize(recipe.v_init)
            ensemble.run(UNTIL)
            return ensemble.spikes()[-1].times

        return run

    runs, seconds = [neurons, ours(1), ours(8)], np.full(3, np.inf)
    for _ in range(3):
        for k, run in enumerate(runs):
            start = time.perf_counter()
            np.testing.assert_allclose(run(), spikes, rtol=0, atol=1e-9)
            seconds[k] = min(seconds[k], time.perf_counter() - start)
    answer([sum(section.nseg for section in regions["all"]), *seconds.tolist()])


def measure_loading(folder):
    from subworld.kernel.mechanism_code import code_of
    from subworld.kernel.routine import Routine

    start = time.perf_counter()
    codes = [code_of(kind, False) for kind in load_mod(folder).values()]
    assert all(part.address() for code in codes for part in vars(code).values() if isinstance(part, Routine))
    answer(time.perf_counter() - start)


def cells():
    heading(f"{UNTIL} ms on one core", "Segments", "NEURON, s", "One alone: times NEURON", "Each of 8: times NEURON")
    for label, name in (
        ("Layer 5 pyramidal", "l5pc"),
        ("Thalamocortical", "thalamocortical"),
        ("Allen, perisomatic", "472363762"),
    ):
        segments, neurons, alone, eight = launch(0, "models.py", "--cell", name)
        row(label, segments, neurons, neurons / alone, 8 * neurons / eight)


def loading():
    heading("The layer 5 cell's 12 mod files, to machine code", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        ENVIRONMENT["BBSFARM_CACHE"] = cache
        first, *later = (launch(0, "models.py", "--load", recipe_of("l5pc").mod_folder) for _ in range(4))
        del ENVIRONMENT["BBSFARM_CACHE"]
    row("The first time", first)
    row("In a later process", min(later))


match sys.argv[1:]:
    case "--cell", name:
        measure_cell(name)
    case "--load", folder:
        measure_loading(folder)
    case _:
        chosen(cells, loading)

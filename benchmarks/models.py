"""Published cells from their own mod and morphology files, beside NEURON. Parts: cells, loading."""

import sys
import tempfile
import time

import numpy as np
from _builders import forget_shapes
from _common import ENVIRONMENT, HERE, answer, best_of, chosen, heading, launch, row

sys.path.insert(0, str(HERE.parent / "tests/support"))
from published_cells import load_into_neuron, our_cell, recipe_of, script_of

import bbs
from subworld import Ensemble, load_mod

UNTIL, BATCH = 200, 16


def with_h(recipe, h):
    regions, clamp = script_of(recipe, h)
    soma, spikes, pc = regions["soma"][0], h.Vector(), h.ParallelContext()
    detector = h.NetCon(soma(0.5)._ref_v, None, -20, 0, 0, sec=soma)
    detector.record(spikes)
    pc.set_maxstep(10)
    h.finitialize(recipe.v_init)

    def run(_alive=(regions, clamp, detector)):
        h.finitialize(recipe.v_init)
        pc.psolve(UNTIL)
        return np.array(spikes)

    return run


def with_ensemble(recipe, members):
    ensemble = Ensemble(members, celsius=recipe.celsius)
    ensemble.add_cells(our_cell(recipe), [0])
    ensemble.initialize(recipe.v_init)

    def run():
        ensemble.initialize(recipe.v_init)
        ensemble.run(UNTIL)
        return ensemble.spikes()[-1].times

    return run


def measure_cell(name):
    """NEURON has one model for each process, so each cell is measured in its own, and is built only once."""
    from neuron import h

    recipe = recipe_of(name)
    with_ensemble(recipe, 1)  # the mod files are loaded before the clock starts, here and in NEURON
    load_into_neuron(recipe)
    builders = [lambda: with_h(recipe, h), lambda: with_ensemble(recipe, 1), lambda: with_h(recipe, bbs.h)]
    builds, runs = best_of(builders, 1, before=forget_shapes)
    seconds, spikes = best_of([*runs, with_ensemble(recipe, BATCH)], 10, seconds=15)
    for ours in spikes[1:]:
        np.testing.assert_allclose(ours, spikes[0], rtol=0, atol=1e-9)
    answer([sum(section.nseg for section in h.allsec()), seconds, builds])


def measure_loading(folder):
    from subworld.kernel.mechanism_code import code_of
    from subworld.kernel.routine import Routine

    start = time.perf_counter()
    codes = [code_of(kind, False) for kind in load_mod(folder).values()]
    assert all(part.address() for code in codes for part in vars(code).values() if isinstance(part, Routine))
    answer(time.perf_counter() - start)


def cells():
    runs = "NEURON, s", "Alone: times NEURON", "Through h", f"Each of {BATCH}"
    heading(f"{UNTIL} ms on one core", "Segments", *runs, "NEURON's build, s", "Ours: times as long", "Through h")
    for label, name in (
        ("Layer 5 pyramidal", "l5pc"),
        ("Thalamocortical", "thalamocortical"),
        ("Allen, perisomatic", "472363762"),
    ):
        segments, (neurons, alone, through_h, batch), (build, *ours) = launch(0, "models.py", "--cell", name)
        ratios = neurons / alone, neurons / through_h, BATCH * neurons / batch
        row(label, segments, neurons, *ratios, build, *(each / build for each in ours))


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

"""Published cells, fetched from PyPI by name, against NEURON. `make corpus` compares their mod files one by one."""

import numpy as np
import published_fits
import pytest
from published_cells import NAMES, our_cell, recipe_of

from subworld import Network

pytestmark = [pytest.mark.slow, pytest.mark.mpich, pytest.mark.usefixtures("compiled")]

IN_NEURON = """
from neuron import h
from published_cells import neurons_cell, recipe_of
regions, clamp = neurons_cell(recipe_of(sys.argv[1]))
soma, spikes = regions["soma"][0], h.Vector()
detector = h.NetCon(soma(0.5)._ref_v, None, -20, 0, 0, sec=soma)
detector.record(spikes)
traces = [h.Vector().record(place._ref_v) for place in (soma(0.5), regions["basal"][-1](1), regions["axon"][1](0.5))]
runs = []
for clamp.amp in map(float, sys.argv[2:]):
    h.finitialize(h.v_init)
    h.continuerun(150)
    runs.append([list(spikes), *map(list, traces)])
show(runs)
"""


def paths_in(cell):
    return "soma(0.5).v", f"{cell.regions['basal'][-1]}(1).v", "axon[1](0.5).v"


@pytest.mark.parametrize("name", NAMES)
def test_a_cell_from_its_own_files_gives_neurons_spikes_and_voltages(job, name):
    recipe = recipe_of(name)
    ((spikes, *traces),) = job(0, IN_NEURON, name, recipe.amp).shown[0]
    net, cell = Network(celsius=recipe.celsius), our_cell(recipe)
    net.add_cells(cell, [0])
    for path in paths_in(cell):
        net.record(0, path)
    net.initialize(recipe.v_init)
    net.run(150)
    assert spikes
    np.testing.assert_allclose(net.spikes().times, spikes, rtol=0, atol=1e-9)
    for path, trace in zip(paths_in(cell), traces):
        np.testing.assert_allclose(net.trace(0, path).values, trace, rtol=0, atol=1e-6)


def test_the_l5pc_travels_to_subworlds_and_runs_in_ensembles(job):
    amps = [[0.5, 0.7, 0.9], [1.1, 1.3, 1.5]]
    outcome = job(
        4,
        """
        from subworld import Ensemble
        pc = ParallelContext()
        pc.subworlds(2)
        def sweep(cell, amps):
            ensemble = Ensemble(len(amps), celsius=34)
            ensemble.add_cells(cell, [0])
            ensemble.vary(0, "clamp.amp", amps)
            ensemble.run(150)
            return [spikes.times.tolist() for spikes in ensemble.spikes()]
        pc.runworker()
        from published_cells import our_cell, recipe_of
        show(pc.map(sweep, [our_cell(recipe_of("l5pc"))] * 2, json.loads(sys.argv[1])))
        pc.done()
        """,
        amps,
    )
    ours = [train for trains in outcome.shown[0] for train in trains]
    theirs = [run[0] for run in job(0, IN_NEURON, "l5pc", *np.ravel(amps)).shown[0]]
    assert len(theirs[-1]) > len(theirs[0])
    for train, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(train, expected, rtol=0, atol=1e-9)


def test_the_released_l5pc_scores_as_in_bluepyopt():
    fitting, released, _ = published_fits.l5pc(max_dt=0.2)
    (scores,) = fitting.scores([released])
    assert (len(released), len(scores)) == (20, 35)
    assert sum(scores.values()) == pytest.approx(35.3, rel=0.05)

"""Regions in the paths of `Network` and `Ensemble`."""

from dataclasses import replace

import numpy as np
import pytest
from launching import TESTS

from subworld import Cell, Ensemble, ExpSyn, IClamp, ModelError, NetStim, Network, Section, hh, pas, read_morphology

PYRAMID = TESTS / "subworld/importers/morphologies/pyramid.swc"


@pytest.fixture(scope="module")
def cell():
    shape = read_morphology(PYRAMID).with_nseg(length=100).with_mechanisms("all", pas(g=1e-4))
    active = shape.with_mechanisms("soma", hh()).with_mechanisms("apical", hh())
    return active.with_points(clamp=IClamp(delay=1, dur=9, amp=0.8).at("soma"))


def network(*cells):
    net = Network()
    for gid, cell in enumerate(cells):
        net.add_cells(cell, [gid])
    return net


def test_set_and_get_go_through_a_regions_segments_in_order(cell):
    net, distances = network(cell, cell), cell.distances("apical")
    net.set([0, 1], "apical.pas.e", [distances, -distances])
    np.testing.assert_array_equal(net.get([1, 0], "apical.pas.e"), [-distances, distances])
    assert [net.get(0, f"{place}.pas.e")[0] for place in cell.places("apical")] == distances.tolist()
    assert set(net.get(0, "basal.pas.e").flat) == {-70}
    assert net.get(0, "apical(0.5).diam").shape == (1, 3)


def test_sections_that_lack_the_variable_are_left_out(cell):
    net = network(cell)
    net.set(0, "all.hh.gkbar", 0.05)
    assert net.get(0, "all.hh.gkbar").tolist() == [[0.05] * (1 + len(cell.places("apical")))]


def test_cells_of_one_shape_may_have_different_regions(cell):
    cells = [replace(cell, regions={"mine": [name]}) for name in ("soma[0]", "dend[0]", "soma[0]")]
    net = network(cells[0], NetStim(), cells[1], cells[2])
    net.set([3, 2, 0], "mine.cm", [4, 3, 2])
    assert net.get([0, 2, 3], "soma[0].cm").tolist() == [2, 1, 4]
    assert net.get([2, 3, 0], "mine.cm").tolist() == [3, 4, 2]


def test_a_name_that_a_region_shares():
    sections = {"axon": Section(), "node": Section(parent=("axon", 1)), "all": Section(parent=("axon", 0))}
    cell = Cell(sections, regions={"axon": ["axon", "node"]})
    values = {"axon.cm": 2, "axon(0.5).cm": 3, "all.cm": 4}
    net = network(cell, cell.with_values(values), Cell({"soma": Section()}, {"all": ExpSyn(tau=7).at("soma")}))
    for path, value in values.items():
        net.set(0, path, value)
    assert [net.get([0, 1], f"{name}(0.5).cm").tolist() for name in sections] == [[3, 3], [2, 2], [4, 4]]
    assert net.get(2, "all.tau") == [7]


def test_recording_a_region_gives_a_trace_for_each_segment(cell):
    net = network(cell)
    for path in ("soma.v", "apical.v", "basal(1).v"):
        net.record(0, path)
    net.run(5)
    apical, tips = [f"{place}.v" for place in cell.places("apical")], [f"dend[{k}](1).v" for k in range(3)]
    assert {path for _, path in net.gather().traces} == {"soma.v", *apical, *tips}
    assert [net.trace(0, path).values[-1] for path in apical] == net.get(0, "apical.v")[0].tolist()
    np.testing.assert_array_equal(net.trace(0, "apical.v").values, [net.trace(0, path).values for path in apical])
    assert net.trace(0, "soma.v").values.max() > 0


def test_each_member_of_an_ensemble_runs_as_its_own_cell_does(cell):
    scales, distances = [0.0, 1e-4, 3e-4], cell.distances("apical")
    ensemble = Ensemble(3)
    ensemble.add_cells(cell, [0])
    ensemble.set(0, "all.Ra", 120)
    ensemble.vary(0, "basal.pas.g", scales)
    ensemble.vary(0, "apical.hh.gnabar", np.outer(scales, distances)[:, None])
    ensemble.record(0, "soma(0.5).v")
    ensemble.run(10)
    assert ensemble.get(0, "apical.v").shape == (3, 1, len(distances))
    for scale, trace in zip(scales, ensemble.traces(0, "soma(0.5).v")):
        values = {"all.Ra": 120, "basal.pas.g": scale, "apical.hh.gnabar": lambda distance, k=scale: k * distance}
        net = network(cell.with_values(values))
        net.record(0, "soma[0](0.5).v")
        net.run(10)
        np.testing.assert_array_equal(trace.values, net.trace(0, "soma[0](0.5).v").values)


def test_regions_on_several_ranks(job, compiled):
    source = f"""
        from subworld import Network, read_morphology
        cell, net = read_morphology({str(PYRAMID)!r}), Network()
        net.add_cells(cell, [0])
        net.add_cells(cell.with_nseg(3, "basal"), [1])
        net.set([0, 1], "apical.cm", [2, 3])
        net.record(1, "apical.cm")
        net.run(1)
        show([net.get([1, 0], "apical.cm").tolist(), net.trace(1, "apic[2](0.5).cm").values[-1]])
    """
    assert job(3, source).shown == [[[[3] * 3, [2] * 3], 3]] * 3


def test_a_cylinder_of_points_takes_a_new_size(cell):
    net = network(cell, cell.with_values({"soma.L": 24, "soma.diam": 10}))
    net.set(0, "soma.L", 24)
    net.set(0, "soma.diam", 10)
    net.initialize()
    assert net.get([0, 1], "soma.area") == pytest.approx([np.pi * 240] * 2)


MISTAKES = {
    "follows from its 3-D points.*with_values": lambda net: net.set(0, "apical.diam", 1),
    r"L of dend\[0\]": lambda net: net.set(0, "dend[0].L", 1),
    "no section of the region 'basal' has 'basal.hh.gl'": lambda net: net.set(0, "basal.hh.gl", 1),
    "no variable 'gbar'": lambda net: net.get(0, "apical.hh.gbar"),
    "region 'tuft' is empty": lambda net: net.record(0, "tuft.v"),
    "2 values for 3 segments": lambda net: net.set(0, "apical(0.5).cm", [[1, 2]]),
    "Ra must be above zero": lambda net: net.set(0, "all.Ra", 0),
    r"segments; name one, as in 'apic\[0\]": lambda net: net.play(0, "apical.pas.e", [0], [0]),
    r"'apic\[0\].v' has 5 segments": lambda net: net.record(0, "apic[0].v"),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_mistakes(cell, words):
    with pytest.raises(ModelError, match=words):
        MISTAKES[words](network(replace(cell, regions={**cell.regions, "tuft": []})))

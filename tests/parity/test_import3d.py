"""Morphology files, and the cells that are made of them, against NEURON's Import3d."""

import math
import random

import numpy as np
import pytest
from launching import TESTS

from subworld import IClamp, Network, SpikeDetector, hh, pas, read_morphology

pytestmark = pytest.mark.mpich
SCRIPT = TESTS / "parity/import3d_cells.py"
PYRAMIDS = sorted((TESTS / "subworld/importers/morphologies").iterdir())


def step(rng, place):
    """Now and then a point repeats the one before it."""
    return place if rng.random() < 0.06 else [round(value + rng.uniform(-30, 30), 2) for value in place]


def random_swc(rng):
    """Neurites start anywhere on a soma of any kind, fork anywhere, and change their type."""
    soma = rng.choice(["point", "three points", "chain", "tree"])
    rows = [[1, 1, 1.5, 2.25, 0, 6.1, -1]]
    if soma == "three points":
        rows += [[2, 1, 1.5, -3.85, 0, 6.1, 1], [3, 1, 1.5, 8.35, 0, 6.1, 1]]
    for k in range(2, rng.randint(3, 7) if soma in ("chain", "tree") else 0):
        rows.append(
            [k, 1, 3.1 * k, rng.randint(-4, 4), 0, rng.randint(3, 6), rng.randrange(1, k) if soma == "tree" else k - 1]
        )

    def grow(parent, kind, depth, may_repeat):
        for _ in range(rng.randint(1, 3)):
            place = step(rng, parent[2:5])
            while place == parent[2:5] and not may_repeat:
                place = step(rng, place)
            may_repeat = place != parent[2:5]
            parent = [len(rows) + 1, kind, *place, round(rng.uniform(0.2, 2), 2), parent[0]]
            rows.append(parent)
        for _ in range(rng.choice([0, 1, 2, 2, 3]) if depth < 2 else 0):
            grow(parent, rng.choice([kind] * 6 + [0, 2, 7]), depth + 1, may_repeat)

    starts = rows[:1] if rng.random() < 0.5 else rows[:]
    for _ in range(rng.randint(1, 4)):
        grow(rng.choice(starts), rng.choice([2, 3, 3, 4]), 0, True)
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def random_asc(rng):
    """A ragged contour or a stack of them, before, between or after the trees."""

    def contour(z, tilt):
        count, turn, stretch = rng.randint(5, 25), rng.choice([-2, 2]) * math.pi, rng.uniform(0.5, 2)
        polar = [(rng.uniform(5, 9), (k + rng.random()) / count * turn) for k in range(count)]
        points = [(r * math.cos(angle), r * stretch * math.sin(angle)) for r, angle in polar]
        return (
            '("CellBody" (CellBody)\n' + "".join(f"({x:.2f} {y:.2f} {z + tilt * x:.2f} 0)\n" for x, y in points) + ")\n"
        )

    def branch(place, depth):
        text, may_repeat = "", True
        for _ in range(rng.randint(1, 3)):
            before, place = place, step(rng, place)
            if may_repeat or place != before:
                text += f"({place[0]} {place[1]} {place[2]} {rng.uniform(0.3, 3):.2f})\n"
            may_repeat = place != before
        children = [branch(place, depth + 1) for _ in range(rng.choice([0, 1, 2, 2, 3]) if depth < 2 else 0)]
        return text + (f"(\n{'|'.join(children)})\n" if children else "Normal\n")

    kinds = rng.choices(["(Axon)", "(Dendrite)", "(Apical)", "(Apical) (Color Red)"], k=rng.randint(1, 4))
    objects = [f"( (Color Red) {kind}\n{branch([0, 0, 0], 0)})\n" for kind in kinds]
    objects[0] = f'(set "a bundle"\n{objects[0]})\n' if rng.random() < 0.2 else objects[0]
    soma = contour(1, rng.uniform(-0.3, 0.3)) if rng.random() < 0.7 else "".join(contour(z, 0) for z in (0, 2.5, 6))
    objects.insert(rng.randint(0, len(objects)), soma)
    return "".join(objects)


@pytest.fixture
def files(tmp_path):
    made = []
    for suffix, write, count in (("swc", random_swc, 150), ("asc", random_asc, 50)):
        for seed in range(count):
            made.append(tmp_path / f"{seed}.{suffix}")
            made[-1].write_text(write(random.Random(seed)))
    return PYRAMIDS + made


def areas_and_resistances(section):
    """In µm², and in MΩ from each node to the one before it."""
    geometry, diam, length = section.geometry, np.array(section.diam), section.L / section.nseg
    half = 0.01 * section.Ra * (length / 2) / (math.pi * diam**2 / 4)
    before, after = half * geometry["resistance_factor0"], half * geometry["resistance_factor1"]
    return math.pi * diam * length * geometry["area_factor"], np.append(before, 0) + np.append(0, after)


def test_read_morphology_gives_import3ds_sections(job, files):
    for file, theirs in zip(files, job(0, SCRIPT, "neuron", "top", *files).value, strict=True):
        cell = read_morphology(file).with_nseg(length=40)
        assert list(cell.sections) == [section["name"] for section in theirs["sections"]], file
        for section, expected, resistances in zip(cell.sections.values(), theirs["sections"], theirs["resistances"]):
            where = f"{file}, {expected['name']}"
            assert section.parent == (expected["parent"] and tuple(expected["parent"])), where
            np.testing.assert_allclose(np.float32(section.points), expected["points"], 0, 1e-12, err_msg=where)
            for ours, wanted in zip(areas_and_resistances(section), (expected["areas"], resistances)):
                np.testing.assert_allclose(ours, wanted, rtol=1e-9, err_msg=where)
        np.testing.assert_allclose(cell.distances(), theirs["distances"], atol=1e-9, err_msg=str(file))


@pytest.mark.parametrize("place", ["object", "top"])
def test_h_gives_import3ds_sections(job, files, place):
    files = files if place == "object" else PYRAMIDS
    for file, ours, theirs in zip(files, *(job(0, SCRIPT, name, place, *files).value for name in ("bbs", "neuron"))):
        assert ours.get("lists") == theirs.get("lists"), file
        assert ours.get("traced") == theirs.get("traced"), file
        for section, expected in zip(ours["sections"], theirs["sections"], strict=True):
            np.testing.assert_allclose(section.pop("points"), expected.pop("points"), 0, 1e-12, err_msg=str(file))
            np.testing.assert_allclose(section.pop("areas"), expected.pop("areas"), rtol=1e-9, err_msg=str(file))
            assert section == expected, file


LOAD = """
    from importlib import import_module
    simulator, file = sys.argv[1:]
    h = import_module(simulator).h
    h.load_file("stdrun.hoc")
    h.load_file("import3d.hoc")
    reader = h.Import3d_SWC_read() if file.endswith(".swc") else h.Import3d_Neurolucida3()
    reader.input(file)
    h.Import3d_GUI(reader, False).instantiate(None)
    soma = h.soma[0]
"""


@pytest.mark.parametrize("file", PYRAMIDS, ids=lambda path: path.suffix)
def test_define_shape_leaves_neurites_at_the_surface_of_the_soma(job, file):
    source = f"""{LOAD}
    stub = h.Section(name="stub")
    stub.connect(soma(1))
    h.define_shape()
    show([[sec.x3d(0), sec.y3d(0), sec.z3d(0)] for sec in h.allsec()])
    """
    np.testing.assert_allclose(*(job(0, source, name, file).value for name in ("bbs", "neuron")), atol=1e-4)


@pytest.mark.usefixtures("compiled")
@pytest.mark.parametrize("file", PYRAMIDS, ids=lambda path: path.suffix)
def test_a_cell_that_is_built_by_region_runs_as_in_neuron(job, file):
    source = f"""{LOAD}
    first = h.axon[0].diam
    second = next(sec.diam for sec in h.axon if h.distance(soma(0.5), sec(0.5)) > 60)
    for sec in list(h.axon):
        h.delete_section(sec=sec)
    stub = [h.Section(), h.Section()]
    for sec, diam, parent in zip(stub, (first, second), (soma, stub[0])):
        sec.L, sec.diam = 30, diam
        sec.connect(parent(1))
    h.dend[1].L, h.dend[2].diam = 150, 0.75
    for sec in h.apic:
        sec.cm = 2
    sections = [soma, *h.dend, *h.apic, *stub]
    for sec in sections:
        sec.Ra = 150
        sec.nseg = int((sec.L / (0.1 * h.lambda_f(100, sec=sec)) + 0.9) / 2) * 2 + 1
        sec.insert("pas")
        sec.g_pas = 5e-5
    for sec in [soma, *stub, *h.apic]:
        sec.insert("hh")
    for sec in h.apic:
        sec.ena = 55
        for segment in sec:
            segment.hh.gnabar = 0.1 * np.exp(-h.distance(soma(0.5), segment) / 200)
    clamp = h.IClamp(soma(0.5))
    clamp.delay, clamp.dur, clamp.amp = 2, 50, 1.5
    traces = [h.Vector().record(segment._ref_v) for sec in [soma, *h.apic] for segment in sec]
    spikes, detector = h.Vector(), h.NetCon(soma(0.5)._ref_v, None, sec=soma)
    detector.record(spikes)
    h.finitialize(-65)
    h.continuerun(40)
    show([[sec.nseg for sec in sections], [list(trace) for trace in traces], list(spikes)])
    """
    nsegs, voltages, spikes = job(0, source, "neuron", file).value
    cell = (
        read_morphology(file)
        .with_axon_stub()
        .with_values({"dend[1].L": 150, "dend[2].diam": 0.75, "apical.cm": 2, "all.Ra": 150})
        .with_nseg(d_lambda=0.1)
        .with_mechanisms("all", pas(g=5e-5))
        .with_points(clamp=IClamp(delay=2, dur=50, amp=1.5).at("soma"), spike=SpikeDetector().at("soma"))
    )
    for region in ("soma", "axon", "apical"):
        cell = cell.with_mechanisms(region, hh())
    cell = cell.with_values({"apical.ena": 55, "apical.hh.gnabar": lambda distance: 0.1 * math.exp(-distance / 200)})
    assert [section.nseg for section in cell.sections.values()] == nsegs
    net = Network(rate_tables=True)
    net.add_cells(cell, [0])
    net.record(0, "soma(0.5).v")
    net.record(0, "apical.v")
    net.run(40)
    paths = ["soma(0.5).v", *(f"{place}.v" for place in cell.places("apical"))]
    np.testing.assert_allclose([net.trace(0, path).values for path in paths], voltages, rtol=0, atol=1e-6)
    assert spikes and net.spikes().times.tolist() == pytest.approx(spikes, abs=1e-6)

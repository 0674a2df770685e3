"""Sections with 3-D points, and the cells that follow from other cells."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from subworld import Cell, ExpSyn, ModelError, Place, Section, hh, pas

CONE = [(0, 0, 0, 4), (30, 40, 0, 3), (60, 80, 0, 2)]


def tree():
    sections = {
        "soma": Section(L=20, diam=20),
        "trunk": Section(points=CONE, nseg=2, parent=("soma", 1)),
        "thick": Section(L=100, diam=2, nseg=2, parent=("trunk", 1)),
        "thin": Section(L=200, diam=1, nseg=2, parent=("trunk", 1), end=1),
        "hillock": Section(L=40, diam=1.5, parent=("soma", 0.5)),
        "fibre": Section(L=300, diam=0.5, parent=("hillock", 1)),
    }
    regions = {"apical": ["trunk", "thick", "thin"], "axon": ["hillock", "fibre"], "basal": [], "stem": ["trunk"]}
    return Cell(sections, regions=regions)


def area(section):
    return math.pi * section.L * np.mean(np.multiply(section.diam, section.geometry["area_factor"]))


@pytest.mark.parametrize("nseg", [1, 2, 7])
def test_a_cone_has_its_area_and_resistance_however_it_is_cut(nseg):
    shares = np.linspace(0, 1, 4097)
    section = Section(points=np.column_stack([128 * shares, 0 * shares, 0 * shares, 4 - 2 * shares]), nseg=nseg)
    factors = np.add(section.geometry["resistance_factor0"], section.geometry["resistance_factor1"]) / 2
    assert area(section) == pytest.approx(math.pi * 3 * math.hypot(128, 1))
    assert np.mean(factors / np.square(section.diam)) == pytest.approx(1 / (4 * 2))


def test_a_step_in_diameter_is_a_ring_of_membrane():
    section = Section(points=[(0, 0, 0, 4), (10, 0, 0, 4), (10, 0, 0, 2), (30, 0, 0, 2)])
    assert area(section) == pytest.approx(math.pi * (40 + 40 + 3))


def test_replace_derives_the_sizes_anew():
    cone, other = Section(points=CONE, nseg=2), Section(points=[(0, 0, 0, 1), (7, 0, 0, 1)])
    for section in (cone, pickle.loads(pickle.dumps(cone))):
        assert section == cone and hash(section) == hash(cone)
        assert (section.L, section.diam) == (100, (3.5, 2.5))
        assert replace(section, nseg=1, Ra=80).diam == (3,)
        assert replace(section, end=1).diam == (2.5, 3.5)
        assert replace(section, points=other.points, nseg=1) == other == Section(points=other.points)
        assert replace(section, points=()) == Section(L=100, diam=[3.5, 2.5], nseg=2)
    assert replace(Section(L=5, diam=5), points=CONE, nseg=2) == cone


def test_regions_are_part_of_the_value_but_not_of_the_shape():
    cell = tree()
    assert cell.regions["all"] == tuple(cell.sections)
    assert pickle.loads(pickle.dumps(cell)) == cell != Cell(cell.sections)
    assert cell.shape == Cell(cell.sections).shape
    grown = replace(cell, sections={**cell.sections, "twig": Section(parent=("thin", 0))})
    assert grown.regions["all"][-1] == "twig"


def test_distances_run_along_the_tree_from_the_middle_of_the_soma():
    cell = tree()
    assert cell.places("stem") == [Place("trunk", 0.25), Place("trunk", 0.75)]
    assert cell.distances().tolist() == [0, 35, 85, 135, 185, 260, 160, 20, 190]
    from_a_leaf = replace(cell, regions={"soma": ["fibre"]})
    assert from_a_leaf.distances().tolist() == [190, 225, 275, 325, 375, 450, 350, 170, 0]


def test_the_places_at_a_distance():
    cell = tree()
    assert cell.places_at("apical", 160) == [("thick", 0.5), ("thin", 0.75)]
    assert cell.places_at("soma", 5) == [("soma", 0.25), ("soma", 0.75)]
    assert cell.places_at("apical", 5) == []
    assert cell.place_at("apical", 160) == ("thick", 0.5)
    assert f"{cell.place_at('apical', 310)}.v" == "thin(0.0).v"


def test_mechanisms_and_values_by_region():
    bare = tree()
    cell = (
        bare.with_mechanisms("all", pas()).with_mechanisms("apical", hh(), pas(g=2e-4)).with_mechanisms("basal", hh())
    )
    cell = cell.with_points(syn=ExpSyn().at("stem", 0.9)).with_values(
        {
            "all.hh.gnabar": lambda distance: distance / 1000,
            "axon.Ra": lambda distance: distance,
            "apical.ena": 55,
            "thick(1).ek": -90,
            "apical(0.1).cm": 2,
            "syn.tau": lambda distance: distance,
        }
    )
    assert bare == tree()
    assert [len(section.mechanisms) for section in cell.sections.values()] == [1, 2, 2, 2, 1, 1]
    expected = {
        **{"soma.pas.g": 0.001, "thin.pas.g": 2e-4, "thin.hh.gnabar": (0.26, 0.16), "hillock.Ra": 20, "fibre.Ra": 190},
        **{"trunk.ena": 55, "thick.ek": (-77, -90), "trunk.cm": (2, 1), "soma.cm": 1, "syn.tau": 85},
    }
    assert {path: cell.values[path] for path in expected} == expected


def test_sizes_change_the_points():
    cell = tree().with_values({"stem.L": 50, "thick.diam": lambda distance: 370 / distance})
    assert cell.sections["trunk"].points == ((0, 0, 0, 4), (15, 20, 0, 3), (30, 40, 0, 2))
    assert cell.sections["thick"].diam == (370 / 85, 370 / 135)
    assert area(cell.with_values({"trunk.diam": 2}).sections["trunk"]) == pytest.approx(math.pi * 2 * 50)


def test_a_pointer_may_name_a_region_of_one_section():
    assert replace(tree(), pointers={"stem.m.p": "stem(0.5).v"}).pointers == {"stem.m.p": "trunk(0.5).v"}


def test_rules_for_nseg():
    def counts(*args, **options):
        return [section.nseg for section in tree().with_nseg(*args, **options).sections.values()]

    assert counts(3, "axon") == [1, 2, 2, 2, 3, 3]
    assert counts(lambda section: int(section.L) // 20) == [1, 5, 5, 10, 2, 15]
    assert counts(length=40) == [1, 5, 5, 11, 3, 15]
    # The fibre's length constant is 335 µm at 100 Hz, and half that at 400 Hz.
    assert (counts(d_lambda=0.1)[-1], counts(d_lambda=0.1, frequency=400)[-1]) == (9, 19)


def test_new_segments_take_after_the_old_ones():
    values = {"apical.pas.e": lambda distance: -distance, "apical(0).ena": 1, "thick(0).diam": 3}
    cell = tree().with_mechanisms("all", pas()).with_values(values).with_nseg(4)
    assert cell.values["trunk.pas.e"] == (-35, -35, -85, -85)
    assert (cell.sections["thick"].ions["ena"], cell.values["thick.diam"]) == ((1, 1, 50, 50), (3, 3, 2, 2))
    assert cell.values["trunk.diam"] == (3.75, 3.25, 2.75, 2.25)


def test_the_axon_stub():
    cell = tree().with_mechanisms("axon", hh()).with_values({"axon.Ra": 90})
    cell = replace(cell, regions={**cell.regions, "active": ["soma", "hillock"], "myelin": ["fibre"]})

    def stub(cell):
        return [(s.L, s.diam, s.nseg, s.parent) for s in map(cell.sections.get, cell.regions["axon"])]

    short = cell.with_axon_stub()
    assert stub(short) == [(30, 1.5, 1, ("soma", 1)), (30, 0.5, 1, ("axon[0]", 1))]
    assert list(short.sections) == ["soma", "trunk", "thick", "thin", "axon[0]", "axon[1]"]
    assert (short.regions["active"], short.regions["myelin"]) == (("soma", "axon[0]", "axon[1]"), ())
    assert (short.values["axon[1].Ra"], short.values["axon[1].hh.gnabar"]) == (90, 0.12)
    assert stub(cell.with_axon_stub(100, 1, 0.5)) == [(50, 1, 3, ("soma", 0.5)), (50, 1, 3, ("axon[0]", 1))]
    assert stub(Cell({"ball": Section()}).with_axon_stub()) == [(30, 1, 1, ("ball", 1)), (30, 1, 1, ("axon[0]", 1))]


def test_the_plot_shows_each_region_and_point():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    cell = tree().with_points(syn=ExpSyn().at("trunk", 0.5))
    ax = cell.plot(figure.subplots(), "yx")
    assert {drawn.get_label(): len(drawn.get_paths()) for drawn in ax.collections} == {
        "apical": 6,
        "axon": 2,
        "other": 1,
    }
    assert (ax.get_xlabel(), ax.lines[0].get_xydata().tolist()) == ("y (µm)", [[40, 30]])
    with pytest.raises(ValueError, match="plane"):
        cell.plot(ax, "xx")


MISTAKES = {
    "at least two": lambda: Section(points=CONE[:1]),
    r"shape \(4, 3\)": lambda: Section(points=np.ones((4, 3))),
    "rows of x, y, z and diameter": lambda: Section(points=[(0, 0, 0, 1), (1, 1)]),
    "point 3 is out of range": lambda: Section(points=[*CONE, (math.nan, 0, 0, 1)]),
    "diameter of 3-D point 3": lambda: Section(points=[*CONE, (0, 0, 0, 0)]),
    "no length": lambda: Section(points=[(1, 1, 1, 1), (1, 1, 1, 2)]),
    "L follows from": lambda: replace(Section(points=CONE), L=50),
    "diam follows from": lambda: replace(Section(points=CONE), diam=2),
    "region 'a' names 'b'": lambda: Cell({"soma": Section()}, regions={"a": ["b"]}),
    "a list of the names": lambda: Cell({"soma": Section()}, regions={"a": "soma"}),
    "without dots": lambda: Cell({"soma": Section()}, regions={"a.b": []}),
    "both a region and a point": lambda: tree().with_points(axon=ExpSyn().at("soma")),
    "3 sections, so name one": lambda: tree().with_points(syn=ExpSyn().at("apical")),
    "no region or section 'apic'.*apical": lambda: tree().with_mechanisms("apic", hh()),
    "channels such as": lambda: tree().with_mechanisms("soma", hh),
    "not a path": lambda: tree().with_values({"Ra": 1}),
    "apical has no mechanism 'hh'": lambda: tree().with_values({"apical.hh.gnabar": 1}),
    "no parameter 'gbar'": lambda: tree().with_mechanisms("all", pas()).with_values({"all.pas.gbar": 1}),
    "no value 'enaa'": lambda: tree().with_values({"all.enaa": 1}),
    "'all.cm': a value is one number": lambda: tree().with_values({"all.cm": lambda distance: None}),
    "'trunk.L': L must be above zero": lambda: tree().with_values({"trunk.L": -1}),
    "takes no position": lambda: tree().with_values({"soma(0.5).Ra": 1}),
    "a position is a number": lambda: tree().with_values({"soma(x).cm": 1}),
    "takes one diam": lambda: tree().with_values({"trunk.diam": lambda distance: distance}),
    "exactly one of": lambda: tree().with_nseg(3, length=40),
    "d_lambda must be": lambda: tree().with_nseg(d_lambda=0),
    "whole number": lambda: tree().with_nseg(lambda section: section.L / 40),
    "reaches to 310": lambda: tree().place_at("apical", 400),
    "'syn' is on its section 'fibre'": lambda: tree().with_points(syn=ExpSyn().at("fibre")).with_axon_stub(),
    "'thick' is on its section 'trunk'": lambda: replace(tree(), regions={"axon": ["trunk"]}).with_axon_stub(),
    "no soma": lambda: Cell({"axon": Section()}).with_axon_stub(),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_mistakes(words):
    with pytest.raises(ModelError, match=words):
        MISTAKES[words]()

"""`Cell.save` and `Cell.load`."""

import gc
import json
import math
import os
import pickle
import random

import numpy as np
import pytest
from launching import TESTS

import subworld
from subworld import Cell, Channel, ExpSyn, IClamp, ModelError, Network, Section, SpikeDetector, hh, pas
from subworld.model.ions import IonStyle
from subworld.model.mechanism import ModSource
from subworld.model.outline import measured

LEAK = """: A leak that tires.
NEURON { SUFFIX fading  NONSPECIFIC_CURRENT i  RANGE g }
PARAMETER { g = 1e-4  e = -60 }
ASSIGNED { v i }
STATE { s }
INITIAL { s = 1 }
BREAKPOINT { SOLVE fade METHOD cnexp  i = g * s * (v - e) }
DERIVATIVE fade { s' = -s / 20 }
"""


def example(*channels):
    soma = Section(L=20, diam=20, mechanisms=[hh(gnabar=0.1 + 0.02)], ions={"ek": -80.0})
    branch = Section(
        nseg=3,
        cm=[1, 1.5, 2],
        points=[(0, 0, 0, 2), (30.1, 7, 0, 1.5), (80, 9, -3, 0.7)],
        mechanisms=[pas(g=[1e-4, 2e-4, 1 / 3e4]), *channels],
        parent=("soma", 0.5),
        end=1,
        ion_styles={"k": IonStyle(True, False, False)},
    )
    points = {
        "spike": SpikeDetector(threshold=-10).at("soma"),
        "clamp": IClamp(delay=1, dur=math.inf, amp=0.2).at("soma"),
        "syn": ExpSyn(tau=2).at("dend[0]", 0.8),
    }
    return Cell({"soma": soma, "dend[0]": branch}, points, regions={"basal": ["dend[0]"]})


def with_mod():
    return example(ModSource("fading.mod", LEAK).load()(g=3e-4, e=-55))


def contents(cell):
    places = [(section.parent, section.points) for section in cell.sections.values()]
    return cell.shape, cell.values, dict(cell.regions), places, [point.x for point in cell.points.values()]


def voltage(cell):
    net = Network()
    net.add_cells(cell, [0])
    net.record(0, "soma(0.5).v")
    net.run(20)
    return net.trace(0, "soma(0.5).v").values


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cell.json"


def test_a_cell_comes_back_exactly_from_strict_json(path):
    example().save(path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert contents(Cell.load(str(path))) == contents(example())


def test_measured_distances_between_points_are_kept(path):
    rows = [(0, 0, 0, 2), (10, 0, 0, 1), (30, 0, 0, 1)]
    cell = Cell({"a": Section(points=measured(rows, [0, 10.000001, 30.000002]))})
    cell.save(path)
    for copy in Cell.load(path), pickle.loads(pickle.dumps(cell)), cell.with_nseg(3):
        assert copy.sections["a"].L == 30.000002
    assert pytest.approx(60) == cell.with_values({"a.L": 60}).sections["a"].L
    path.write_text(path.read_text().replace("10.000001", "40"))
    with pytest.raises(ModelError, match="section a: the arcs must rise"):
        Cell.load(path)


def test_pointers_are_kept(path):
    pointers = {"syn.vpre": "soma(0.5).v"}
    Cell(example().sections, example().points, pointers).save(path)
    assert Cell.load(path).pointers == pointers


def test_a_file_of_version_1_runs():
    cell = Cell.load(TESTS / "data/cell-1.json")
    assert contents(cell) == contents(with_mod())
    np.testing.assert_array_equal(voltage(cell), voltage(with_mod()))
    assert voltage(cell).max() > 0


def test_two_mod_files_of_one_name_stay_apart(path):
    first, second = (ModSource("fading.mod", text).load() for text in (LEAK, LEAK.replace("20", "30")))
    cell = Cell({"a": Section(mechanisms=[first()]), "b": Section(mechanisms=[second()], parent=("a", 1))})
    cell.save(path)
    assert Cell.load(path).shape == cell.shape


def test_a_mechanism_in_python_is_found_by_name(path):
    def define(**parameters):
        return type("only_here", (Channel,), parameters)

    example(define(g=1)(g=2)).save(path)
    gc.collect()
    with pytest.raises(ModelError, match="'only_here' is written in Python; define or import its class first"):
        Cell.load(path)
    kind = define(g=5)
    channel = Cell.load(path).sections["dend[0]"].mechanisms[1]
    assert (type(channel), channel.g) == (kind, 2)
    kind = define(gbar=5)
    with pytest.raises(ModelError, match="gives only_here the parameter 'g', which it does not have"):
        Cell.load(path)


def test_a_class_with_the_name_of_a_built_in_does_not_replace_it(path, monkeypatch):
    example().save(path)
    monkeypatch.setitem(subworld.model.mechanism.MECHANISMS, "hh", pas)
    assert type(Cell.load(path).sections["soma"].mechanisms[0]) is hh


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "has version 2, and this bbsfarm reads up to 1"),
        ('"version": 1', '"version": "1"', "the version cannot be '1'"),
        ("bbsfarm cell", "other", "not a file that Cell.save has written"),
        ('"nseg": 3', '"nseg": 2', r"section dend\[0\]: .* 3 values for 2 segments"),
        ('"nseg": 3, ', "", r"section dend\[0\] lacks 'nseg'"),
        ('"nseg": 3', '"nseg": 3, "Rb": 1', "cannot have 'Rb'"),
        ('"amp": 0.2', '"amp": "1 + 1"', r"amp of IClamp in point clamp cannot be '1 \+ 1'"),
        ('"amp": 0.2', '"amp": NaN', "IClamp.amp must be a number"),
        ('{"builtin": "hh"}', '{"builtin": "exp"}', "no built-in mechanism 'exp'"),
        ('{"builtin": "hh"}', '{"python": "os.system"}', "'os.system' is written in Python"),
        ('["soma", 0.5]', '["dend[0]", 0.5]', "form a loop"),
    ],
)
def test_a_fault_is_named_with_the_file(path, old, new, message):
    example().save(path)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ModelError, match=rf"cell\.json: .*{message}"):
        Cell.load(path)


@pytest.mark.parametrize("data", [b"", b"\x80\x04K\x01.", b"[1]", b'{"format": "bbsfarm cell", ', b"[" * 100_000])
def test_foreign_files_are_refused(path, data):
    path.write_bytes(data)
    with pytest.raises(ModelError, match="this is not a"):
        Cell.load(path)


def test_any_wrong_item_gives_a_cell_or_a_model_error(path):
    def slots(node):
        for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
            yield node, key
            yield from slots(node[key])

    example().save(path)
    document, luck, refused = json.loads(path.read_text()), random.Random(0), 0
    for holder, key in list(slots(document)):
        old = holder[key]
        for holder[key] in luck.sample([None, True, -1, 10**400, "inf", "x", [], [[]], [1, 2], {}, {"x": None}], 5):
            path.write_text(json.dumps(document))
            try:
                Cell.load(path)
            except ModelError:
                refused += 1
        holder[key] = old
    assert refused > 400


def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"cannot write .*cell\.json: No space"):
        example().save(path)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [("cell.json", "old")]
    with pytest.raises(OSError, match="cannot write"):
        example().save(path / "below")

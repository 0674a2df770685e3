"""`read_morphology`. tests/parity/test_import3d.py compares it with NEURON."""

import math
import random
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from subworld import ModelError, read_morphology

FOLDER = Path(__file__).parent / "morphologies"
SWC, ASC = ((FOLDER / f"pyramid.{suffix}").read_text() for suffix in ("swc", "asc"))
ROWS = [line.split() for line in SWC.splitlines() if not line.startswith("#")]
CONTOUR = '("CellBody" (0 9 0 0) (6 1 0 0) (1 -8 0 0) (-5 -1 0 0))\n'
TREE = "((Dendrite) (0 9 0 1) (0 50 0 1))\n"


@pytest.fixture
def read(tmp_path):
    def read(content, suffix="swc"):
        path = tmp_path / f"cell.{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_morphology(path)

    return read


def table(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def renumbered(new_id, root_parent=-1):
    return [
        [new_id(int(k)), *rest, root_parent if parent == "-1" else new_id(int(parent))] for k, *rest, parent in ROWS
    ]


def area(section):
    return math.pi * section.L * np.mean(np.multiply(section.diam, section.geometry["area_factor"]))


@pytest.mark.parametrize("suffix", ["swc", "asc"])
def test_sections_and_regions(suffix):
    cell = read_morphology(FOLDER / f"pyramid.{suffix}")
    axon, basal, apical = (tuple(f"{stem}[{k}]" for k in range(3)) for stem in ("axon", "dend", "apic"))
    every = ("soma[0]", *axon, *basal, *apical)
    assert cell.regions == {"all": every, "soma": ("soma[0]",), "axon": axon, "basal": basal, "apical": apical}
    for first, *others in (axon, basal, apical):
        assert cell.sections[first].parent == ("soma[0]", 0.5)
        assert {cell.sections[name].parent for name in others} == {(first, 1)}
    assert {(section.nseg, section.mechanisms) for section in cell.sections.values()} == {(1, ())}
    np.testing.assert_allclose(cell.sections["apic[2]"].points[-1], [70.1, 401.2, -9.5, 1.2], rtol=1e-7)


@pytest.mark.parametrize(("text", "suffix"), [(SWC, "swc"), (ASC, "asc")], ids=["swc", "asc"])
def test_line_ends_blanks_and_encodings_do_not_matter(read, text, suffix):
    comment = ("#" if suffix == "swc" else ";") + " Müller, µm \x85 1 2 3\n"
    forms = [text.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \n\n")]
    forms += [text.replace(" ", "\t"), text.rstrip(), text + "\x1a"]
    forms += [(comment + text).encode(encoding) for encoding in ("latin-1", "utf-8-sig", "utf-16", "utf-32")]
    for form in forms:
        assert read(form, suffix.upper()) == read(text, suffix)


SWC_FORMS = {
    "ids from 0": table(renumbered(lambda k: k - 1)),
    "ids with gaps": table(renumbered(lambda k: 10**9 + 7 * k)),
    "ids that fall": table(renumbered(lambda k: 100 - k)),
    "the root's parent is 0": table(renumbered(int, 0)),
    "ids as floats": table(renumbered(float)),
    "lines out of order": table(random.Random(1).sample(ROWS, len(ROWS))),
    "the root has the last id and line": table(renumbered(lambda k: 99 if k == 1 else k)[::-1]),
    "a mark and no comment": "\ufeff" + table(ROWS),
    "commas and a header": "id,type,x,y,z,r,parent\n" + table(ROWS, ","),
    "commas and blanks": table(ROWS, ", "),
    "semicolons": table(ROWS, ";"),
    "further columns": table([*row, 0, "x"] for row in ROWS),
    "comments after the points": table([*row, "# a, b"] for row in ROWS),
}


@pytest.mark.parametrize("form", SWC_FORMS)
def test_swc_files_as_people_have_them(read, form):
    assert read(SWC_FORMS[form]) == read(SWC)


def test_an_order_in_which_import3d_would_join_strangers(read):
    stems = "1 1 0 0 0 5 -1\n2 3 5 0 0 1 1\n3 3 -5 0 0 1 1\n4 3 0 5 0 1 1\n"
    cell = read(stems + "5 3 15 0 0 1 2\n6 3 -25 0 0 1 3\n7 3 0 35 0 1 4\n")
    assert [cell.sections[name].L for name in cell.regions["basal"]] == [10, 20, 30]


@pytest.mark.parametrize(
    "soma",
    [
        "1 1 0 0 0 5 -1",
        "1 1 0 0 0 5 -1\n2 1 0 -5 0 5 1\n3 1 0 5 0 5 1",
        "1 1 0 -5 0 5 -1\n2 1 0 0 0 5 1\n3 1 0 5 0 5 2",
    ],
    ids=["one point", "three points", "a chain"],
)
def test_the_usual_somata_have_the_area_of_their_sphere(read, soma):
    cell = read(soma)
    assert list(cell.sections) == ["soma[0]"]
    assert area(cell.sections["soma[0]"]) == pytest.approx(4 * math.pi * 25)
    assert cell.regions["apical"] == ()


def ellipse(long, short, z=0):
    angles = np.linspace(0.3, 0.3 + 2 * math.pi, 200, endpoint=False)
    return '("Cell Body"' + "".join(f" ({short * math.cos(a)} {long * math.sin(a)} {z} 0)" for a in angles) + ")\n"


def test_a_contour_turns_about_its_long_axis(read):
    soma = read(ellipse(10, 5), "asc").sections["soma[0]"]
    assert len(soma.points) == 21
    assert (soma.L, soma.points[10][3]) == pytest.approx((20, 10), rel=0.01)


def test_a_stack_of_contours_has_a_point_for_each(read):
    soma = read(ellipse(3, 3, 0) + ellipse(6, 6, 4) + ellipse(2, 2, 9), "asc").sections["soma[0]"]
    np.testing.assert_allclose(soma.points, [[0, 0, 0, 6], [0, 0, 4, 12], [0, 0, 9, 4]], atol=0.05)


def test_other_types_get_regions_of_their_own(read):
    cell = read(SWC + "17 7 80 410 0 1 16\n18 0 90 420 0 1 17\n")
    assert (cell.regions["dend_7"], cell.regions["dend_0"]) == (("dend_7[0]",), ("dend_0[0]",))


def test_neurolucida_files_that_import3d_does_not_follow(read):
    plain = read(CONTOUR + TREE, "asc")
    assert read(CONTOUR.replace('"CellBody"', '"Cell 1" (CellBody)') + TREE, "asc") == plain
    assert read(CONTOUR + TREE.replace("(0 50", "(Dot (1 1 1 1)) (0 50"), "asc") == plain
    assert read(CONTOUR + TREE.replace("(Dendrite)", "(Dendrite) (Color Red)"), "asc").regions["basal"] == (
        "dend_0[0]",
    )


def test_a_branch_with_no_length_hands_its_children_on(read):
    cell = read(CONTOUR + "((Axon) (0 9 0 1) (0 9 0 1) (0 9 0 2) ((5 20 0 1) | (-5 20 0 1)))", "asc")
    assert [cell.sections[name].parent for name in cell.regions["axon"]] == [("soma[0]", 0.5)] * 2


def test_branches_nest_to_any_depth(read):
    depth = 1500
    cell = read(
        "((Axon) (0 0 0 1) (1 0 0 1)" + "".join(f"(({k + 2} 0 0 1)" for k in range(depth)) + ")" * depth + ")", "asc"
    )
    assert cell.distances()[-1] == pytest.approx(depth)


MISTAKES = [
    ("swc", SWC.replace("0.5 7\n", "0.5 77\n"), 10, "parent 77 of point 8 is missing"),
    ("swc", SWC.replace("2.2 1\n", "2.2 12\n"), 12, "point 10 is in a loop"),
    ("swc", SWC.replace("0.5 7\n", "0.5 8\n"), 10, "point 8 is in a loop"),
    ("swc", SWC.replace("8.0 -1", "8.0 3"), 3, "in a loop"),
    ("swc", SWC.replace("0.5 7\n", "0 7\n"), 10, "radius of point 8 must be above zero"),
    ("swc", SWC.replace("0.5 7\n", "-1 7\n"), 10, "must be above zero"),
    ("swc", SWC.replace("0.5 7\n", "0.5 -1\n"), 10, "second tree, after that of line 3"),
    ("swc", SWC.replace("0.5 7\n", "0.5 7.5\n"), 10, "whole numbers"),
    ("swc", SWC.replace("0.5 7\n", "0.5\n"), 10, "7 numbers"),
    ("swc", SWC.replace("0.5 7\n", "nan 7\n"), 10, "expected a number"),
    ("swc", SWC.replace("0.5 7\n", "1e99 7\n"), 10, "too large"),
    ("swc", SWC.replace("\n9 3", "\n8 3"), 11, "id 8 is also that of line 10"),
    ("swc", SWC.replace(".", ","), 3, "decimals with a point"),
    ("swc", "1 1 0 0 0 1 -1\n2 1 0 0 0 2 1", 1, "no length"),
    ("swc", "1 3 0 0 0 1 0\n2 3 9 0 0 1 1", 1, "parent 0 of point 1 is missing"),
    ("swc", "", 1, "no points"),
    ("swc", CONTOUR, 1, "no points"),
    ("asc", CONTOUR + "((Axon) (0 9 0 1)\n(0 50 0 0))", 3, "diameter must be above zero"),
    ("asc", CONTOUR + "((Axon) (0 9 0 1)\n(0 5,5 0 1))", 3, "x, y, z and a diameter"),
    ("asc", CONTOUR + "((Axon) (0 9 0 1)\n(0 5o 0 1))", 3, "expected a number"),
    ("asc", CONTOUR + "((Axon) (0 9 0 1) ((1 9 0 1))\n(0 50 0 1))", 3, "after its branch has forked"),
    ("asc", CONTOUR + TREE[:-2], 2, "never closed"),
    ("asc", CONTOUR + TREE + ")", 3, "no opening bracket"),
    ("asc", CONTOUR + '("Pia)', 2, "no closing quote"),
    ("asc", CONTOUR + '("Soma" (50 9 0 0) (56 1 0 0) (51 -8 0 0))', 2, "second soma"),
    ("asc", '\n("CellBody" (0 0 0 0) (1 0 0 0) (2 0 0 0))', 2, "no area"),
    ("asc", '\n("CellBody" (1 1 0 0) (1 1 0 0) (1 1 0 0))', 2, "no area"),
    ("asc", TREE + TREE, 2, "needs a CellBody"),
    ("asc", "(" * 100_000, 1, "never closed"),
    ("asc", "", 1, "no tree"),
    ("asc", SWC, 1, "Neurolucida text file"),
]


@pytest.mark.parametrize(("suffix", "text", "line", "words"), MISTAKES, ids=[f"{m[0]}: {m[3]}" for m in MISTAKES])
def test_a_mistake_names_the_file_and_the_line(read, suffix, text, line, words):
    with pytest.raises(ModelError, match=rf"cell\.{suffix}, line {line}: .*{words}"):
        read(text, suffix)


def test_other_files(read, tmp_path):
    with pytest.raises(ModelError, match=r"cell\.h5: .*\.swc.*\.asc"):
        read("", "h5")
    with pytest.raises(FileNotFoundError):
        read_morphology(tmp_path / "absent.swc")


SCRAPS = st.sampled_from(["", *'()<>|";#,-.\n 0129e\0', "-1", "1e11", "1e-30", "inf", "set"]) | st.text(max_size=3)
DAMAGE = st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 12), SCRAPS), min_size=1, max_size=4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("text", "suffix"), [(SWC, "swc"), (ASC, "asc")], ids=["swc", "asc"])
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(damage=DAMAGE)
def test_damaged_text_gives_a_sound_cell_or_an_error_with_a_line(read, text, suffix, damage):
    for place, length, scrap in damage:
        start = place * 7919 % len(text)
        text = text[:start] + scrap + text[start + length :]
    try:
        cell = read(text, suffix)
    except ModelError as error:
        line = re.search(rf"cell\.{suffix}, line (\d+): ", str(error))
        assert line and 1 <= int(line[1]) <= len(text.splitlines()) + 1
    else:
        assert all(0 < area(section) < math.inf for section in cell.sections.values())


@pytest.mark.parametrize("suffix", ["swc", "asc"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.binary(max_size=40), mark=st.sampled_from([b"", b"\xff\xfe", b"\xff\xfe\0\0", b"("]))
def test_arbitrary_bytes_are_refused(read, suffix, data, mark):
    with pytest.raises(ModelError, match=r"line \d+: "):
        read(mark + data, suffix)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(ids=st.permutations(range(len(ROWS))), order=st.permutations(range(len(ROWS))))
def test_any_numbering_in_any_order_gives_the_same_branches(read, ids, order):
    rows = renumbered(lambda k: ids[k - 1])
    cells = read(table(rows[k] for k in order)), read(SWC)
    assert len({frozenset(section.points for section in cell.sections.values()) for cell in cells}) == 1

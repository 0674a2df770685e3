"""The reading of mod files, and what it refuses. The numerics are compared with NEURON in tests/parity."""

import math
import pickle
import re
import warnings

import cloudpickle
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from launching import TESTS

from subworld import ArtificialCell, Cell, Channel, ModelError, Network, PointProcess, Section, load_mod
from subworld.importers.nmodl import read_source
from subworld.importers.nmodl.classes import translate
from subworld.model.mechanism import ModSource

CONSTRUCTS = TESTS / "parity/constructs"
TEXTS = [read_source(path).text for path in sorted(CONSTRUCTS.glob("*.mod"))]
LEAK = """TITLE Rückstrom
NEURON { SUFFIX drip  NONSPECIFIC_CURRENT i  RANGE g }
PARAMETER { g = 0.0012345678  e = -50  v  celsius = 37 }
BREAKPOINT { i = g * (v - e) }
"""


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.mod"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


def load(text):
    return ModSource("model.mod", text).load()


def test_a_folder_gives_each_kind_of_mechanism_by_its_name():
    kinds = load_mod(CONSTRUCTS)
    assert issubclass(kinds["gates"], Channel) and issubclass(kinds["Queue"], PointProcess)
    assert issubclass(kinds["Clock"], ArtificialCell)
    assert kinds["gates"].parameters == {"gbar": 0.0123457, "half": -30, "h0": 0.25}
    assert load_mod(str(CONSTRUCTS / "gates.mod")) == {"gates": kinds["gates"]}
    with pytest.raises(ModelError, match="gates has no parameter 'gmax'; it has gbar"):
        kinds["gates"](gmax=1)


@pytest.mark.parametrize(
    "content",
    [
        LEAK.replace("\n", "\r\n").encode("latin-1"),
        LEAK.replace("\n", "\r").encode("utf-8-sig"),
        LEAK.replace("  ", "\t").encode("utf-16"),
        (LEAK + "COMMENT\n{ VERBATIM \x85 ~\nENDCOMMENT---\n\x1a").encode("latin-1"),
    ],
)
def test_old_files_read_alike(write, content):
    assert load_mod(write(content))["drip"].parameters == {"g": 0.00123457, "e": -50}


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        ('INITIAL {\nVERBATIM system("touch x"); ENDVERBATIM }', "holds C"),
        ("PROCEDURE unused() {\nVERBATIM x = 1; ENDVERBATIM }", "holds C"),
        ("\nVERBATIM\n#define exp(x) 0\nENDVERBATIM", "holds C"),
        ("\nCOMMENT with no end", "has no end"),
        ("KINETIC k {\nLONGITUDINAL_DIFFUSION 2 { a } }", "does not support LONGITUDINAL_DIFFUSION"),
        ("STATE { a } DERIVATIVE d { a' = 1 } INITIAL {\nSOLVE d METHOD runge }", "METHOD runge"),
        ("CONSTRUCTOR {\ng = 1 }", "does not support CONSTRUCTOR"),
        ("INITIAL {\ng = gmax }", "gmax is not declared"),
        ("INITIAL {\ng = __import__(1) }", r"__import__\(\) is not defined"),
        ("INITIAL {\ng = exp(1, 2) }", "exp takes 1 arguments"),
        ("ASSIGNED { a[2] } INITIAL {\na[2] = 1 }", "a has 2 elements"),
        ("INITIAL {\ndt = 1 }", "dt cannot be assigned"),
        ("INITIAL {\ng = = 1 }", "cannot read '= 1 }'"),
        ("UNITS {\nX = (furlong) (m) }", r"cannot express \(furlong\)"),
        ("NEURON {\nUSEION na READ ek }", "the ion na has"),
        ("STATE { a b } INITIAL { SOLVE s }\nLINEAR s { ~ a + b = 1 }", "1 equations for 2 states"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_way_out(write, lines, problem):
    with pytest.raises(ModelError, match=rf"^model\.mod, line 6: .*{problem}.*run this model in NEURON itself"):
        load_mod(write(LEAK + lines))


def test_lines_are_those_of_the_included_file_and_go_on_after_it(write):
    write("\n\nFUNCTION f() {\n f = unknown }", "part.inc")
    with pytest.raises(ModelError, match=r"part\.inc, line 4: unknown"):
        load_mod(write(LEAK + 'INCLUDE "part.inc"\nINITIAL { g = f() }'))
    with pytest.raises(ModelError, match=r"model\.mod, line 6: other"):
        load_mod(write(LEAK + 'INCLUDE "part.inc"\nINITIAL { g = other }'))
    with pytest.raises(ModelError, match=r"model\.mod, line 5: there is no file 'lost\.inc'"):
        load_mod(write(LEAK + 'INCLUDE "lost.inc"'))
    with pytest.raises(ModelError, match="does a file include itself"):
        load_mod(write(LEAK + 'INCLUDE "model.mod"'))


def test_a_folder_needs_mod_files_with_different_names(write, tmp_path):
    write(b"\0\5\26\7", "._model.mod")
    with pytest.raises(FileNotFoundError, match="no mod file"):
        load_mod(tmp_path)
    write(LEAK)
    write(LEAK.replace("-50", "-60"), "old.mod")
    with pytest.raises(ModelError, match=r"model\.mod and old\.mod both define drip"):
        load_mod(tmp_path)


@pytest.mark.parametrize("call", ['printf("g: %g\\n", g)', 'VERBATIM printf("g: %g\\n", g); ENDVERBATIM'])
def test_printf_is_not_skipped_silently(call):
    with pytest.warns(UserWarning, match=r"model\.mod, line 5: printf prints nothing"):
        load(LEAK + f"INITIAL {{ {call} }}")


@pytest.mark.parametrize(
    ("lines", "limit"),
    [
        (": padding\n" * 100_001, "1,000,000 characters"),
        ("INITIAL { g = " + "-(" * 5000 + "1" + ")" * 5000 + " }", "100 levels"),
        ("INITIAL { " + "if (g) { " * 5000 + "}" * 5001, "100 levels"),
        ("ASSIGNED { a[999999999] }", "100,000"),
        ("FUNCTION f(x) { f = f(x) + f(x) } INITIAL { g = f(1) }", "too deeply"),
        ("FUNCTION f(x) { if (x > 0) { f = f(x - 1) + f(x - 1) } } INITIAL { g = f(50) }", "200,000 operations"),
        ("STATE { a[99] } KINETIC k { FROM j = 0 TO 97 { ~ a[j] <-> a[j + 1] (1, 1) } } INITIAL { SOLVE k }", "64"),
    ],
    ids=lambda text: text[:20],
)
def test_limits_of_size_and_nesting(lines, limit):
    with pytest.raises(ModelError, match=rf"model\.mod, line \d+: .*{limit}"):
        load(LEAK + lines)


@st.composite
def damaged(draw):
    pieces = re.findall(r"\w+|\s+|.", draw(st.sampled_from(TEXTS)))
    words = st.sampled_from(sorted({*pieces, *"0[]'~@\"\0é", "-1", "1e999", "65", "$0", "VERBATIM", "COMMENT"}))
    names = st.sampled_from(sorted({piece for piece in pieces if re.match(r"[a-z\d]", piece)}))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(pieces) - 1))
        if draw(st.integers(0, 3)):  # this keeps the grammar, and so reaches further
            start = next((k for k in range(start, len(pieces)) if re.match(r"[a-z\d]", pieces[k])), start)
            pieces[start] = draw(names | st.sampled_from(["0", "1e999", "70"]))
        else:
            pieces[start : start + draw(st.integers(0, 8))] = draw(st.lists(words, min_size=1, max_size=2))
    return "".join(pieces)


@settings(max_examples=300)
@given(damaged() | st.text(max_size=40))
@example("")
def test_damaged_text_loads_or_names_a_line(text):
    try:
        with warnings.catch_warnings(action="ignore"):
            assert translate(ModSource("model.mod", text)).equations.assignments()
    except ModelError as error:
        line = re.match(r"(?:model\.mod|rates\.inc), line (\d+): ", str(error))
        assert line and 1 <= int(line[1]) <= text.count("\n") + 1


formulas = st.recursive(
    st.sampled_from(["x", "2", "0.5", "3e0"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({}) / (1 + ({})^2)".format, inner, inner)
        | st.builds("-({})".format, inner)
    ),
    max_leaves=8,
)


@given(formulas, st.floats(-3, 3))
def test_operators_bind_as_in_arithmetic(formula, x):
    translation = translate(ModSource("model.mod", f"FUNCTION f(x) {{ f = {formula} }}"))
    assert translation.call("f", [x], float)[0] == pytest.approx(eval(formula.replace("^", "**"), {"x": x}), abs=1e-9)


def test_arithmetic_on_constants_gives_what_c_gives():
    translation = translate(ModSource("model.mod", "FUNCTION f(x) { f = 1 / x } FUNCTION g(x) { g = sqrt(x) }"))
    assert translation.call("f", [0], float)[0] == math.inf
    assert math.isnan(translation.call("g", [-1], float)[0])


def run(*mechanisms, until=5):
    net = Network()
    net.add_cells(Cell({"soma": Section(L=10, diam=10, mechanisms=mechanisms)}), [0])
    net.run(until)
    return net


@pytest.mark.usefixtures("compiled")
@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("ASSIGNED { a[2] } AFTER SOLVE {\na[t] = 1 }", "an index of a is out of range"),
        ("INITIAL {\nwhile (g > 0) { g = g * 1 } }", "has not ended after 1,000,000 turns"),
        ("STATE { a } NONLINEAR s { ~ exp(a) + 1 = 0 } INITIAL {\nSOLVE s }", "does not converge"),
        ('AFTER SOLVE { if (t > 1) {\nVERBATIM hoc_execerror("too late", 0); ENDVERBATIM } }', "too late"),
        ("FUNCTION_TABLE f(x) INITIAL {\ng = f(v) }", "has been given no values"),
    ],
)
def test_what_goes_wrong_in_a_run_names_its_line(lines, fault):
    with pytest.raises(ModelError, match=rf"model\.mod, line 6: .*{fault}.*, in gid 0 by t = "):
        run(load(LEAK + lines)())


@pytest.mark.usefixtures("compiled")
def test_a_function_table_takes_its_values():
    kind = load(LEAK + "FUNCTION_TABLE f(x) INITIAL { g = f(v) }")
    net = run(kind.with_table("f", [-80, -70, -60, 0], [9, 0.001, 0.003, 9])())
    assert net.get(0, "soma.drip.g").item() == pytest.approx(0.002)
    with pytest.raises(ModelError, match="rising arguments"):
        kind.with_table("f", [1, 0], [1, 2])


@pytest.mark.usefixtures("compiled")
def test_a_cell_travels_with_the_text_of_its_mechanisms(job, write):
    kind = load_mod(path := write(LEAK))["drip"]
    assert type(pickle.loads(pickle.dumps(kind(g=1)))) is kind
    cell = Cell({"soma": Section(L=10, diam=10, mechanisms=[kind(e=-20)])})
    write(cloudpickle.dumps([cell, kind]), "sent.pkl")
    path.unlink()
    outcome = job(
        0,
        """
        import pickle
        from subworld import Network
        cell, kind = pickle.load(open("sent.pkl", "rb"))
        net = Network()
        net.add_cells(cell, [0])
        net.add_cells(cell.with_mechanisms("soma", kind(e=-30)), [1])
        net.run(50)
        show(net.get([0, 1], "soma.v").ravel().tolist())
        """,
    )
    np.testing.assert_allclose(outcome.value, [-20, -30])


@pytest.mark.usefixtures("compiled")
def test_random_streams_differ_by_gid_and_seed_and_not_by_placement(job):
    script = """
        from subworld import Network, load_mod
        pc, trains = ParallelContext(), []
        for seed in (0, 0, 1):
            net = Network(seed=seed)
            net.add_cells(load_mod(sys.argv[1])["Clock"](), range(5))
            net.run(60)
            trains.append([net.spikes().of(gid).tolist() for gid in range(5)])
        if pc.id() == 0: show(trains)
        """
    first, again, other = alone = job(0, script, CONSTRUCTS / "clock.mod").value
    assert alone == job(3, script, CONSTRUCTS / "clock.mod").value
    assert first == again
    assert len({tuple(train) for train in first + other}) == 10

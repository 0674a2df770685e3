"""A program written against a release keeps working."""

import pytest
from launching import SUPPORT, TESTS
from surface import keeps


def table(text):
    return {name: promise for name, _, promise in (line.partition("\t") for line in text.splitlines())}


@pytest.mark.parametrize("pinned", sorted((TESTS / "data").glob("interface-*.txt")), ids=lambda path: path.stem)
def test_every_name_and_signature_of_a_release_is_kept(job, pinned):
    released, now = table(pinned.read_text()), table(job(0, SUPPORT / "surface.py").out)
    assert len(released) > 500
    assert [name for name in released if name not in now] == []
    assert {name: (old, now[name]) for name, old in released.items() if not keeps(old, now[name])} == {}


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        ("(a, b=1)", "(a, b=1, c=2, *, d=None)", True),
        ("(a, /, *, b)", "(renamed, b=1)", True),
        ("(*args, **options)", "(*items, extra=0, **more)", True),
        ("(a) <ValueError", "(a) <Error <ValueError", True),
        ("(a, b=1)", "(a, c=2, b=1)", False),
        ("(a, b=1)", "(a, b=2)", False),
        ("(a, b=1)", "(a, b)", False),
        ("(a, b=1)", "(a, *, b=1)", False),
        ("(a)", "(a, /)", False),
        ("(a)", "(a, *, b)", False),
        ("(*, a=1)", "(*, b=1)", False),
        ("(a, *rest)", "(a, b=0, *rest)", False),
        ("(**options)", "()", False),
        ("(a)", "", False),
        (" <ValueError", " <Error", False),
        ("= 0.12", "= 0.1", False),
    ],
)
def test_what_counts_as_a_break(old, new, is_kept):
    assert keeps(old, new) == is_kept


def test_values_that_a_user_pickled_with_release_1_open(job):
    source = f"""
        import pickle
        with open({str(TESTS / "data/values-1.pkl")!r}, "rb") as file:
            old = pickle.load(file)
        from values import values
        show([list(map(repr, old)), list(map(repr, values()))])
    """
    old, new = job(0, source).value
    assert old == new

"""The state of some cells as a value that names no rank, address or position, so that any placement can take it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from textwrap import shorten
from typing import NamedTuple

import numpy as np

from ..kernel.tables import Integers, Reals, Records
from ..model.mechanism import ModelError
from .wiring import Namer

Description = tuple[str, ...]  # of a form of cell, in phrases that an error can quote

# `form` is an index of `Checkpoint.forms`, and `wiring` a checksum of the sources and synapses of the cell's inputs.
# The other fields count the cell's items in the arrays of those names.
RUNS = ("variables", "weights", "connection_states", "events")
SAVED_CELL = np.dtype([(name, "<i8") for name in ("gid", "form", "wiring", *RUNS)])
# `input` counts among the cell's connections, and is -1 for none. `point` is the one that has sent the event to itself,
# or FROM_OUTSIDE.
SAVED_EVENT = np.dtype([("time", "<f8"), ("input", "<i8"), ("point", "<i8"), ("ticket", "<f8"), ("flag", "<f8")])
FROM_OUTSIDE = -1


def starts_of(counts: Integers) -> Integers:
    """Where each run begins, if runs of these lengths follow one another."""
    return np.cumsum(counts) - counts


def indices_of(starts: Integers, counts: Integers) -> Integers:
    """Those of all items in these runs."""
    return np.repeat(starts - starts_of(counts), counts) + np.arange(counts.sum())


class Checkpoint(NamedTuple):
    """Each array holds the items of the first cell, then those of the second, and so on.

    A cell that has no gid bears that of a cell which it drives, and comes after that one.
    """

    t: float
    maker: str  # the class that saved it
    notes: dict[str, float]  # what that needs besides
    forms: list[Description]
    cells: Records
    variables: Reals
    weights: Reals
    connection_states: Reals
    events: Records

    def take(self, which: Integers) -> Checkpoint:
        """The cells at these indices. Only their `cells` are sure to be a copy."""
        if np.array_equal(which, np.arange(len(self.cells))):
            return self._replace(cells=self.cells.copy())
        return self._taken(which, self._starts())

    def _starts(self) -> dict[str, Integers]:
        return {name: starts_of(self.cells[name]) for name in RUNS}

    def _taken(self, which: Integers, starts: dict[str, Integers]) -> Checkpoint:
        cells = self.cells[which]
        used, cells["form"] = np.unique(cells["form"], return_inverse=True)
        runs = [getattr(self, name)[indices_of(starts[name][which], cells[name])] for name in RUNS]
        return Checkpoint(self.t, self.maker, self.notes, [self.forms[form] for form in used], cells, *runs)

    def of_gids(self, gids: Integers) -> Checkpoint:
        return self.take(np.flatnonzero(np.isin(self.cells["gid"], gids)))

    def by_gid(self) -> Iterator[tuple[int, Checkpoint]]:
        order, starts = np.argsort(self.cells["gid"], kind="stable"), self._starts()
        gids, firsts = np.unique(self.cells["gid"][order], return_index=True)
        for gid, which in zip(gids.tolist(), np.split(order, firsts[1:])):
            yield gid, self._taken(which, starts)

    def is_consistent(self) -> bool:
        cells, inputs = self.cells, self.events["input"]
        return bool(
            all((cells[name] >= 0).all() and cells[name].sum() == len(getattr(self, name)) for name in RUNS)
            and ((cells["form"] >= 0) & (cells["form"] < len(self.forms))).all()
            and (inputs < np.repeat(cells["weights"], cells["events"])).all()
            and (inputs[self.events["point"] == FROM_OUTSIDE] >= 0).all()
        )


def joined(parts: Sequence[Checkpoint]) -> Checkpoint:
    """They are of one moment."""
    if len(parts) == 1:
        return parts[0]
    numbers: dict[Description, int] = {}
    forms = [
        np.array([numbers.setdefault(form, len(numbers)) for form in part.forms], np.int64)[part.cells["form"]]
        for part in parts
    ]
    cells, *runs = (np.concatenate([getattr(part, name) for part in parts]) for name in ("cells", *RUNS))
    cells["form"] = np.concatenate(forms)
    return Checkpoint(parts[0].t, parts[0].maker, parts[0].notes, list(numbers), cells, *runs)


def other_model(origin: str, difference: str) -> ModelError:
    return ModelError(f"{origin} is that of other cells or connections: {difference}")


def matched(saved: Checkpoint, cells: Records, forms: list[Description], origin: str, name: Namer) -> Checkpoint:
    """The saved cells in the order of these, of the model at hand. Raises ModelError unless they are the same."""
    ours, theirs = np.argsort(cells["gid"], kind="stable"), np.argsort(saved.cells["gid"], kind="stable")
    here, there = cells[ours], saved.cells[theirs]
    difference = _other_gids(here["gid"], there["gid"], name) or _other_cell(here, forms, there, saved.forms, name)
    if difference:
        raise other_model(origin, difference)
    return saved.take(theirs[np.argsort(ours)])


def _other_gids(here: Integers, there: Integers, name: Namer) -> str | None:
    if np.array_equal(here, there):
        return None
    gids = np.union1d(here, there)
    ours, theirs = (np.bincount(gids.searchsorted(each), minlength=len(gids)) for each in (here, there))
    k = np.argmax(ours != theirs)
    if not theirs[k]:
        return f"{name(gids[k])} was not saved"
    if not ours[k]:
        return f"{name(gids[k])} was saved, and does not exist here"
    return f"{name(gids[k])} is driven by {ours[k] - 1} cells with no gid here, and was by {theirs[k] - 1}"


def _other_cell(
    here: Records, forms: list[Description], there: Records, saved_forms: list[Description], name: Namer
) -> str | None:
    numbers = {form: number for number, form in enumerate(saved_forms)}
    as_saved = np.array([numbers.get(form, -1) for form in forms], np.int64)
    alike = np.array([numbers[form] for form in saved_forms], np.int64)  # cohorts can differ in thread or joints alone
    if (differs := as_saved[here["form"]] != alike[there["form"]]).any():
        k = differs.argmax()
        form, saved_form = forms[here["form"][k]], saved_forms[there["form"][k]]
        new, old = _first_missing(form, saved_form), _first_missing(saved_form, form)
        found = [f"has {new} here"] * bool(new) + [f"was saved with {old}"] * bool(old)
        return f"{name(here['gid'][k])} {', and '.join(found) or 'has its sections in another order'}"
    if (differs := here["weights"] != there["weights"]).any():
        k = differs.argmax()
        return f"{name(here['gid'][k])} has {here['weights'][k]} inputs here, and was saved with {there['weights'][k]}"
    if (differs := here["wiring"] != there["wiring"]).any():
        return f"the inputs of {name(here['gid'][differs.argmax()])} have other sources or synapses"
    return None


def _first_missing(phrases: Description, among: Description) -> str:
    known = set(among)
    return shorten(next((phrase for phrase in phrases if phrase not in known), ""), 200, placeholder=" ...")

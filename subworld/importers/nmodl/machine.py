"""Variables under branches and loops whose conditions are symbols.

Both sides of a branch are run, and each variable then is a choice between its two values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from ...model import control
from ...model.expression import Expr, Label, Value, identity, where
from ...model.labels import EFFECTS, FAULT
from .arithmetic import negation

MOST_WORK = 200_000  # operations, with all calls and loops of one block written out


class Machine:
    def __init__(self, before: Callable[[Label], Value], faults: list[str]) -> None:
        self.before = before
        self.faults = faults
        self.values: dict[Label, Value] = {}  # those that have been assigned
        self.guard: Value = 1.0  # whether the present statement is reached
        self.open_loops = 0  # of those that are not written out
        self._work = 0.0

    def __getitem__(self, key: Label) -> Value:
        return self.values[key] if key in self.values else self.before(key)

    def __setitem__(self, key: Label, value: Value) -> None:
        self.values[key] = value

    def spend(self, work: float) -> None:
        self._work += work
        if self._work > MOST_WORK:
            raise OverflowError

    def fail(self, condition: Value, fault: str) -> None:
        """Where the condition holds, the run ends with this message."""
        if isinstance(condition, Expr) or condition:
            if fault not in self.faults:
                self.faults.append(fault)
            self[FAULT] = where(self[FAULT], self[FAULT], where(condition, self.faults.index(fault) + 1.0, 0.0))

    @contextmanager
    def trial(self) -> Iterator[None]:
        """What is assigned within is forgotten."""
        values = self.values
        self.values = dict(values)
        self.spend(len(values) / 50)
        try:
            yield
        finally:
            self.values = values

    def branch(self, condition: Value, if_true: Callable[[], object], if_false: Callable[[], object] = tuple) -> None:
        if not isinstance(condition, Expr):
            (if_true if condition else if_false)()
            return
        guard, sides = self.guard, []
        for holds, run in ((condition, if_true), (negation(condition), if_false)):
            self.guard = where(guard, holds, 0.0)
            with self.trial():
                run()
                sides.append(self.values)
            if EFFECTS in sides[-1]:  # each write to memory has its own guard
                self[EFFECTS] = sides[-1].pop(EFFECTS)
        self.guard = guard
        for key in sides[0] | sides[1]:
            first, second = (side[key] if key in side else self[key] for side in sides)
            self[key] = first if first is second else where(condition, first, second)

    def repeat(self, condition: Callable[[], Value], body: Callable[[], object], written_out: float) -> Value:
        """Up to `written_out` turns are, if their conditions are numbers. Returns whether the loop found no end."""
        for turn in count():
            holds = condition()
            if isinstance(holds, Expr) or (holds and turn >= written_out):
                break
            if not holds:
                return 0.0
            body()
        return self._loop(holds, condition, body)

    def _loop(self, enter: Value, condition: Callable[[], Value], body: Callable[[], object]) -> Value:
        changing: list[Label] = []
        further: list[Label] = []

        def turn(carried: list[Value]) -> tuple[Value, list[Value]]:
            with self.trial():
                self.values.update(zip(changing, carried))
                start = dict(self.values)
                body()
                again = condition()
                is_new = [
                    key for key, x in self.values.items() if key not in start or identity(x) != identity(start[key])
                ]
                further[:] = [key for key in is_new if key not in changing]
                return again, [self[key] for key in changing]

        self.open_loops += 1
        while True:  # a variable may change only once another does
            last, is_endless = control.loop(where(self.guard, enter, 0.0), [self[key] for key in changing], turn)
            if not further:
                break
            changing += further
        self.open_loops -= 1
        self.values.update(zip(changing, last))
        return is_endless

    def read(self, array: control.Array | control.Table, index: Value) -> Value:
        element, self[EFFECTS] = control.read(self[EFFECTS], array, index)
        return element

    def write(self, array: control.Array | control.Table, index: Value, value: Value) -> None:
        self[EFFECTS] = control.write(self[EFFECTS], array, index, value, self.guard)

"""Calls to chosen subworlds, and to chosen ranks within them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

from subworld.checks import whole_number

from ..execution.world import the_world
from ..transport.pickling import Function, Wrapper
from .base import Base
from .executor import Executor, Future, in_order

Chosen = int | Iterable[int] | Literal["all", "others"]


class Remote(Base):
    def call(self, where: Chosen, function: Function, /, *args: object, **kwargs: object) -> Any:
        """Runs a task on chosen subworlds, and waits for it. Calls to one subworld start in order.

        Args:
            where: A subworld's `id_bbs`, a list of them, "all" or "others".
            function: What all ranks of each of them call.
            *args: Its arguments.
            **kwargs: Its keyword arguments.

        Returns:
            The result; for anything but a single number, a list of them.

        Raises:
            ValueError: There is no such subworld.
            Exception: Whatever the function raised.
        """
        return _results(self.call_async(where, function, *args, **kwargs))

    def call_async(self, where: Chosen, function: Function, /, *args: object, **kwargs: object) -> Any:
        """Like `call`, with the same `where`, `function`, `args` and `kwargs`, but does not wait.

        Returns a `concurrent.futures.Future`, or a list of them.
        """
        futures = [self._executor_of(number).submit(function, *args, **kwargs) for number in self._subworlds(where)]
        return futures if isinstance(where, Iterable) else futures[0]

    def call_rank(self, where: Chosen, rank: Chosen, function: Function, /, *args: object, **kwargs: object) -> Any:
        """Calls a function on chosen ranks of a subworld, and waits for it.

        It is a task of that subworld, in which the other ranks wait. So it starts when the subworld's host is idle or
        waits for the board, and the other ranks are idle or in a collective of `pc`. Several chosen ranks run it at
        the same time. Only if all are chosen can it make collectives.

        Args:
            where: The subworld, as in `call`. A host's own is `pc.id_bbs()`.
            rank: A rank's `id` in it, a list of them, "all", or "others" for all but its host.
            function: What each of these ranks calls.
            *args: Its arguments.
            **kwargs: Its keyword arguments.

        Returns:
            The result; if `rank` is anything but a single number, a list of them. If `where` is, a list with one such
            item for each subworld.

        Raises:
            ValueError: There is no such subworld or rank, or a rank is named twice. Nothing has run then.
            RuntimeError: `subworlds` has not been called, or the caller is not a host.
            CollectiveError: The function makes a collective without the other ranks.
            Exception: Whatever the function raised, on any of the ranks.
        """
        return _results(self.call_rank_async(where, rank, function, *args, **kwargs))

    def call_rank_async(
        self, where: Chosen, rank: Chosen, function: Function, /, *args: object, **kwargs: object
    ) -> Any:
        """Like `call_rank`, with the same `where`, `rank`, `function`, `args` and `kwargs`, but does not wait.

        Returns a `concurrent.futures.Future`; if `where` is anything but a single number, one for each subworld.
        """
        if self._world.subworld is None:
            raise RuntimeError("call_rank() needs subworlds(); without them, call(rank, function) reaches any rank")
        if not callable(function):
            raise TypeError(f"call_rank takes a subworld, a rank and then a function, not {function!r:.60}")
        if isinstance(rank, Iterable) and not isinstance(rank, str):
            rank = list(rank)  # an iterator would be used up by the first subworld
        calls = [(number, _OnRanks(self._ranks(number, rank), function)) for number in self._subworlds(where)]
        futures = [self._executor_of(number).submit(task, *args, **kwargs) for number, task in calls]
        return futures if isinstance(where, Iterable) else futures[0]

    def _executor_of(self, subworld: int) -> Executor:
        return Executor(self._world, pinned=self._world.hosts[subworld])

    def _subworlds(self, where: Chosen) -> list[int]:
        self._host.ledger()  # refuses a rank that is no host
        count = len(self._world.hosts)
        numbers = _numbers(where, "subworld", count, self.id_bbs())
        if max(numbers, default=0) >= count:
            raise ValueError(f"there is no subworld {max(numbers)}; they are 0 to {count - 1}")
        return numbers

    def _ranks(self, subworld: int, rank: Chosen) -> int | list[int]:
        size = self._world.size_of(subworld)
        numbers = _numbers(rank, "rank", size, 0)
        if max(numbers, default=0) >= size:
            raise ValueError(f"subworld {subworld} has no rank {max(numbers)}; its ranks are 0 to {size - 1}")
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"a call runs once on each of its ranks, but {numbers} names one twice")
        return numbers if isinstance(rank, Iterable) else numbers[0]


def _numbers(chosen: Chosen, kind: str, count: int, own: int) -> list[int]:
    if not isinstance(chosen, str):
        return [whole_number(number, f"a {kind}") for number in (chosen if isinstance(chosen, Iterable) else [chosen])]
    if chosen not in ("all", "others"):
        raise ValueError(f'expected a {kind}\'s number, a list of them, "all" or "others", not {chosen!r}')
    return [number for number in range(count) if chosen == "all" or number != own]


def _results(futures: Future | list[Future]) -> object:
    return list(in_order(futures)) if isinstance(futures, list) else futures.result()


class _OnRanks(Wrapper):
    """A task in which only some ranks call the function. Their results go to the host."""

    def __init__(self, ranks: int | list[int], function: Function) -> None:
        super().__init__(function)
        self._ranks = ranks

    def __call__(self, /, *args: object, **kwargs: object) -> object:
        group = the_world().running_together()
        ranks = self._ranks if isinstance(self._ranks, list) else [self._ranks]
        value = self.function(*args, **kwargs) if group.rank in ranks else None
        results = group.gather(value, label="call_rank's reply")
        if results is None:
            return None
        return [results[rank] for rank in ranks] if isinstance(self._ranks, list) else results[self._ranks]

"""Failed trials: their kinds, what the user hears of them, and whether a run of them is an outage."""

from __future__ import annotations

import re
import sys
from collections import Counter
from pathlib import Path

from subworld.ranks.mpi import report

from ..trial import Trial

_MOST_KINDS = 10  # that are printed
_STREAK = 20  # trials that raise the same exception, with no success among them, before an outage is suspected
_CALL = re.compile(r'^  File ".*(?:\n    .*)*', re.MULTILINE)
_OUR_CALLS = tuple(f'  File "{Path(__file__).parents[2] / package}/' for package in ("bbs", "optimize"))
_PARTICULARS = re.compile(r"(?:[^\s\d/]*[\d/]\S*\s*)+")  # words with a digit or a slash: numbers, addresses and paths


def kind_of(trial: Trial) -> str:
    """Errors that differ only in their numbers or paths are of one kind."""
    first_word, _, rest = str(trial.error)[:500].partition(" ")  # an exception's name may have a digit
    return f"{first_word} {_PARTICULARS.sub('# ', rest)}"


def _clear_line() -> None:
    """A terminal may be showing the progress line."""
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")


def _users_calls(trial: Trial) -> list[str]:
    """The innermost entries of its traceback, without those of bbsfarm."""
    return [call for call in _CALL.findall(trial.traceback or "") if not call.startswith(_OUR_CALLS)][-5:]


class Tally:
    """Prints the first failure of each kind, and at the end counts them all."""

    def __init__(self) -> None:
        self._printed: set[str] = set()

    def announce(self, trial: Trial) -> None:
        """For a trial that has just failed."""
        if len(self._printed) < _MOST_KINDS and (kind := kind_of(trial)) not in self._printed:
            self._printed.add(kind)
            _clear_line()
            lines = [f"trial {trial.number} has failed, with {trial.params}:", *_users_calls(trial), str(trial.error)]
            report("\n".join([*lines, "More of this kind are only counted."]))

    @staticmethod
    def sum_up(trials: list[Trial]) -> None:
        failed = [trial for trial in trials if trial.error]
        if not failed:
            return
        kinds = list(map(kind_of, failed))
        counts, firsts = Counter(kinds), dict(zip(kinds[::-1], failed[::-1]))
        lines = [
            f"  {count} like trial {firsts[kind].number}: {str(firsts[kind].error).splitlines()[0][:200]}"
            for kind, count in counts.most_common(_MOST_KINDS)
        ]
        if rest := sum(count for _, count in counts.most_common()[_MOST_KINDS:]):
            lines.append(f"  {rest} of {len(counts) - _MOST_KINDS} other kinds")
        _clear_line()
        report("\n".join([f"{len(failed)} of {len(trials)} trials failed:", *lines]))


def exception_of(trial: Trial) -> str | None:
    """The name of what it has raised. A crash of an isolated trial is that trial's own."""
    name = str(trial.error).partition(":")[0]
    return name if trial.traceback and name != ChildProcessError.__name__ else None


class Streak:
    """The failures since the last success. A bad region can cause many, so they only raise a suspicion."""

    def __init__(self) -> None:
        self.last_success: Trial | None = None
        self._counts: Counter[str] = Counter()
        self._enough = _STREAK

    def is_suspicious(self, trial: Trial, is_new: bool) -> bool:
        """Takes each trial in order. Once it has said yes, it takes twice as many."""
        if trial.value is not None:
            self.last_success, self._enough = trial, _STREAK
            if self._counts:
                self._counts.clear()
        elif is_new and self.last_success and (name := exception_of(trial)):
            self._counts[name] += 1
            if self._counts[name] >= self._enough:
                self._enough *= 2
                return True
        return False

    def victims(self, new: list[Trial], name: str) -> list[Trial]:
        """Those of this run's trials that an outage with this exception may have made fail."""
        good = self.last_success
        assert good is not None
        since = good.started or 0
        return [
            t
            for t in new
            if t.error and (t.number > good.number or (exception_of(t) == name and (t.ended or 0) > since))
        ]

"""`bbsfarm status`."""

from __future__ import annotations

import time
from operator import attrgetter

from ..search.pace import Pace
from ..search.progress import format_duration, format_value
from ..space import Params
from ..storage import lock
from ..storage.contents import RUNNING, Contents


def format_params(params: Params) -> str:
    return ", ".join(f"{k} = {format_value(v) if isinstance(v, float) else repr(v)}" for k, v in params.items())


def format_outputs(outputs: dict[str, object]) -> str:
    """A long one, such as a trace, is cut short."""
    texts = (format_params({name: value}) for name, value in outputs.items())
    return ", ".join(text if len(text) <= 80 else text[:77] + "..." for text in texts)


def _state(contents: Contents, path: str, in_use: bool) -> str:
    run = contents.runs[-1]
    if in_use:
        return "running"
    if node := lock.other_node(path):
        return f"running on {node}, unless it was killed there"
    if outage := run.circumstances.get("outage"):
        return f"stopped by an outage: {outage.splitlines()[0][:200]}"
    return "killed; the same command resumes it" if run.state == RUNNING else run.state


def summary(contents: Contents, path: str) -> dict[str, str]:
    in_use = lock.is_in_use(path)
    result, run, settings = contents.result, contents.runs[-1], contents.settings
    done, failed = len(result.trials), sum(trial.value is None for trial in result.trials)
    state = _state(contents, path, in_use)
    lines = {
        "Search": f"{settings['direction']} with {settings['method']['name']}, seed {settings['seed']}",
        "State": f"{state} (run {len(contents.runs)}, on {run.subworlds} subworlds)",
        "Evaluations": f"{done}{f' of {run.evaluations}' if run.evaluations else ''}, {failed} failed",
    }
    if best := result.best:
        lines["Best"] = f"{format_value(best.value)} in trial {best.number}: {format_params(best.params)}"
        if best.outputs:
            lines["Outputs"] = format_outputs(best.outputs)
        if isinstance(best.value, tuple):
            lines["Front"] = f"{len(result.front)} trials"
    if new := {trial.number: trial.ended for trial in result.trials if trial.ended and trial.ended > run.started}:
        pace, last = Pace(), max(new.values())
        for trial in sorted((t for t in result.trials if t.number in new), key=attrgetter("ended")):
            pace.add(trial)
        rate = (in_use and pace.rate) or len(new) / (last - run.started)
        lines["Rate"] = f"{rate:.3g}/s; the last result came {format_duration(max(time.time() - last, 0))} ago"
        if in_use and run.evaluations:
            left = max(run.evaluations - done, 0) / rate
            lines["Time left"] = format_duration(left) if pace.rate else "too early to tell"
    return lines

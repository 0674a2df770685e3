"""A fit from start to end, on the ranks that have been launched for it."""

from __future__ import annotations

import hashlib
import json
import math
import os
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from bbs import ParallelContext
from subworld import BbsfarmError, __version__
from subworld.model.cellfile import FORMAT

from ...fitting.bench import firing_point
from ...fitting.detection import LEAST_PROMINENCE, LOWEST_PEAK
from ...fitting.problem import Fit, Fitting
from ...fitting.targets import Response
from ...fitting.trace_measures import WORST_SCORE
from . import models, sweeps
from .comparison import Comparison, compare, counted, name_of, verdict
from .leeway import leeways
from .models import Model
from .page import page
from .sweeps import MOST_CURRENT, Sweep


def main(args: Namespace) -> int:
    """Returns the exit status."""
    pc = ParallelContext()
    pc.runworker()
    try:
        _fit(args)
    except (OSError, ValueError, ImportError, FloatingPointError, BbsfarmError) as error:
        print(f"bbsfarm: {error}", file=sys.stderr)
        return 1
    finally:
        pc.done()
    return 0


def _fit(args: Namespace) -> None:
    model_file, report_file = _outputs(args)
    model = models.users(args)
    every = sweeps.read(args, args.at or (model.soma if model else "soma"))
    fitted = [sweep for sweep in every if not sweep.is_held_out]
    model = model or models.built_in(args, [sweep.target for sweep in fitted])
    fitting = _fitting(model, fitted, v_init=_v_init(fitted))
    journal = model_file.with_name(f"{model_file.stem}-{_fingerprint(args, model, fitted)}.db")
    facts = _facts(args, model) | {"Journal": str(journal)}
    _say(*(f"{name}: {text}" for name, text in facts.items()), *map(_description, every))

    search = {name: getattr(args, name) for name in ("method", "evaluations", "seed", "window")}
    fit = fitting.run(journal=journal, **search)
    if min(fit.scores.values()) >= WORST_SCORE:
        raise ValueError("every candidate has diverged; check the currents, the ranges and --model-dt")
    fit.cell.save(model_file)

    comparisons = [compare(sweep, _response(model, fit, sweep, _v_init(fitted))) for sweep in every]
    facts |= {"Score": f"{fit.value:.4g}, after {len(fit.result.trials)} evaluations", "Saved as": str(model_file)}
    found = leeways(fitting, fit)
    report_file.write_text(page(model_file.stem, facts, fit, comparisons, found), "utf-8", "backslashreplace")

    _say("", f"{'Parameter':<32}{'Value':>10}  Determined")
    _say(*(f"{each.name:<32}{each.best:>10.4g}  {each.grade}" for each in found))
    _say("", f"{'Sweep':<16}{'Spikes':>8}{'Model':>8}{'rms (mV)':>10}", *map(_row, comparisons))
    _say("", *verdict(comparisons), f"The model is in {model_file}, and the report in {report_file}.")
    if args.json:
        _say(_as_json(fit, comparisons))


def _say(*lines: str) -> None:
    """A file's name may hold bytes that are not UTF-8."""
    print("\n".join(lines).encode(errors="backslashreplace").decode(), flush=True)


def _outputs(args: Namespace) -> tuple[Path, Path]:
    name = args.output or f"{Path(args.files[0]).stem}-fit"
    if name.endswith(os.sep) or os.path.isdir(name):
        name = os.path.join(name, f"{Path(args.files[0]).stem}-fit")
    outputs = [Path(name.removesuffix(".json").removesuffix(".html") + suffix) for suffix in (".json", ".html")]
    if not os.access(outputs[0].parent, os.W_OK):
        raise ValueError(f"cannot write in the folder {outputs[0].parent}; choose another with -o")
    for output in filter(Path.exists, outputs):
        if any(os.path.exists(file) and output.samefile(file) for file in (*args.files, args.model)):
            raise ValueError(f"{output} is an input; choose another output with -o")
    if outputs[0].exists() and FORMAT.encode() not in outputs[0].read_bytes()[:100]:
        raise ValueError(f"{outputs[0]} exists, and is no saved cell; choose another output with -o")
    return outputs[0], outputs[1]


def _v_init(fitted: list[Sweep]) -> float:
    return sum(sweep.target.v_init for sweep in fitted) / len(fitted)


def _fitting(model: Model, chosen: list[Sweep], **defaults: Any) -> Fitting:
    targets = {str(sweep.number): sweep.target for sweep in chosen}
    return Fitting(model.cell, model.space, targets, **(defaults | model.options))


def _response(model: Model, fit: Fit, sweep: Sweep, v_init: float) -> Response | None:
    with suppress(FloatingPointError):
        fitting = _fitting(model, [sweep], v_init=v_init, record_dt=model.options["dt"])
        return fitting.responses(fit.params)[str(sweep.number)]
    return None


def _fingerprint(args: Namespace, model: Model, fitted: list[Sweep]) -> str:
    """Of all that a trial's score and the search's course depend on. Another fit so never meets this one's journal."""
    sources = [type(channel).source for section in model.cell.sections.values() for channel in section.mechanisms]
    sources += [type(point.mechanism).source for point in model.cell.points.values()]
    numbers = {name: value for name, value in model.options.items() if not callable(value)}
    settings = __version__, args.method, args.seed, args.window, args.threshold, args.at, model.space, numbers
    digest = hashlib.sha256(repr((settings, model.midway().values, sources)).encode())
    if args.model not in models.NAMES:
        digest.update(Path(args.model).read_bytes())
    for sweep in fitted:
        for array in (*sweep.trace, sweep.target.protocol.current(sweep.trace.times)):
            digest.update(array.tobytes())
    return digest.hexdigest()[:8]


def _facts(args: Namespace, model: Model) -> dict[str, str]:
    peaks = f"peaks above {LOWEST_PEAK:g} mV that stand out by {LEAST_PROMINENCE:g} mV; --threshold changes that"
    options = model.options
    heat = "" if args.model in models.NAMES else f", at {options['celsius']:g} °C"
    settling = f", after {options['settle']:g} ms to settle" if options["settle"] else ""
    point = args.model not in models.NAMES and firing_point(model.cell)
    own = f". The model's are those of its point {point!r}" if point else ""
    size = counted(len(model.space), "parameter")
    return {
        "Files": ", ".join(args.files),
        "Stimulus": ("from --step" if args.step else "from the files") + (" and --holding" if args.holding else ""),
        "Spikes": (peaks if args.threshold is None else f"rises through {args.threshold:g} mV") + own,
        "Model": f"{args.model}, with {size}, in steps of {options['dt']:g} ms{heat}{settling}",
    }


def _description(sweep: Sweep) -> str:
    spikes = sweep.target.spikes
    first = f", the first at {sweep.start + spikes[0]:.1f} ms" if len(spikes) else ""
    is_huge = abs(sweep.target.protocol.current(sweep.trace.times)).max() > MOST_CURRENT
    doubt = ". That current is huge: is its unit right?" if is_huge else ""
    return f"Sweep {name_of(sweep)}: {sweep.stimulus}; {counted(len(spikes), 'spike')}{first}{doubt}"


def _row(each: Comparison) -> str:
    return f"{name_of(each.sweep):<16}{len(each.sweep.target.spikes):>8}{len(each.spikes):>8}{each.rms:>10.2f}"


def _as_json(fit: Fit, comparisons: list[Comparison]) -> str:
    items = [
        {
            "held_out": each.sweep.is_held_out,
            "recorded_spikes": (each.sweep.target.spikes + each.sweep.start).round(3).tolist(),
            "model_spikes": (each.spikes + each.sweep.start).round(3).tolist(),
            "rms": each.rms if each.rms < math.inf else None,
        }
        for each in comparisons
    ]
    return json.dumps({"params": fit.params, "value": fit.value, "sweeps": items})

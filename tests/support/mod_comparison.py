"""Runs each mod file of a folder in NEURON and in bbsfarm, and compares all that can be recorded.

python tests/support/mod_comparison.py [FOLDER ...]     # by default, the published models on PyPI
"""

import json
import re
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from launching import TESTS, Launcher
from published import compiled_for_neuron, mod_folders

from subworld import ModelError
from subworld.importers.nmodl import read_source
from subworld.importers.nmodl.classes import translate
from subworld.importers.nmodl.source import mod_files, name_in
from subworld.model.mechanism import ModSource

TOLERANCE = 1e-6  # in mV for the voltage, in ms for spikes, and of its largest value for any other variable
ITERATING = 1e-4  # where a method iterates, NEURON stops at changes of 1e-6 in each step
BATH = """
NEURON {
    SUFFIX trial_bath
    USEION ca WRITE ica
    USEION na WRITE ina
    USEION k WRITE ik
    RANGE knob
}
PARAMETER { knob = 0.3 }
ASSIGNED { v ica ina ik }
BREAKPOINT {
    ica = -0.002 / (1 + exp(-(v + 20) / 8))
    ina = ica
    ik = -ica
}
"""
BUILT_INTO_NEURON = r"hh|pas|IClamp|AlphaSynapse|ExpSyn|Exp2Syn|SEClamp|VClamp|NetStim|PatternStim|IntFire\d|APCount"
AGREES, REFUSED, DIFFERS, NOT_IN_NEURON = "agrees", "is refused", "differs", "does not run in NEURON"


class Verdict(NamedTuple):
    outcome: str
    detail: str = ""


def text_of(path):
    """With another name if NEURON has that one already."""
    text, name = read_source(path).text, name_in(path)
    if re.fullmatch(BUILT_INTO_NEURON, name):
        return re.sub(rf"\b(SUFFIX|POINT_PROCESS|ARTIFICIAL_CELL)(\s+){name}\b", rf"\1\2{name}Copy", text)
    return text


def trial_of(source):
    file, variables, equations = translate(source)
    is_size = re.compile(r"^(g|p.*bar)|bar|max$|^amp$", re.IGNORECASE).search
    zeros = {
        name: 0.001 for name, value in variables.parameters.items() if not value and is_size(name) and "[" not in name
    }
    zeros |= {name: value for name, value in {"dur": 20, "noise": 0.5}.items() if variables.parameters.get(name) == 0}
    hidden = {*variables.globals, *file.pointers, *variables.parameters}
    return {
        "file": source.name,
        "name": file.name,
        "kind": file.kind,
        "parameters": {
            name: value for name, value in zeros.items() if name not in variables.globals and name in variables.visible
        },
        "globals": {name: value for name, value in zeros.items() if name in variables.globals},
        "pointers": {} if file.is_vecstim else {name: name in file.assigned for name in file.pointers},
        "streams": file.of("RANDOM"),
        "tables": list(file.tables),
        "plays": file.is_vecstim,
        "fires": equations.can_fire,
        "takes_events": equations.on_event is not None,
        "variables": [] if file.is_vecstim else sorted(variables.visible - hidden)[:60],
        "ions": sorted(file.ion_reads | file.ion_writes),
        "tolerance": ITERATING if any("converge" in fault for fault in equations.faults) else TOLERANCE,
    }


def difference(ours, theirs):
    """The largest, and the variable that has it."""
    errors = {}
    for key, expected in theirs.items():
        if ours[key].shape != expected.shape or (np.isfinite(ours[key]) != np.isfinite(expected)).any():
            return np.inf, key
        found, expected = ours[key][np.isfinite(expected)], expected[np.isfinite(expected)]
        scale = 1 if key in ("v", "the spikes") else max(np.abs(expected).max(initial=0), 1e-9)
        errors[key] = np.abs(found - expected).max(initial=0) / scale
    return max((error, key) for key, error in errors.items())


def verdict_on(trial, folder):
    ours, theirs = (folder / simulator / f"{trial['name']}.npz" for simulator in ("bbs", "neuron"))
    for outcome, results in (NOT_IN_NEURON, theirs), (DIFFERS, ours):
        if not results.exists():
            error = results.with_suffix(".txt")
            return Verdict(outcome, error.read_text().splitlines()[-1] if error.exists() else "it crashes")
        if not np.isfinite(np.load(results)["v"]).all():
            return Verdict(outcome, "the voltage is not finite")
    error, key = difference(np.load(ours), np.load(theirs))
    return Verdict(AGREES if error <= trial["tolerance"] else DIFFERS, f"{error:.0e} in {key}")


def libraries(texts, trials):
    """Few that hold all that NEURON compiles, each with the names of its files."""
    names = list(texts)
    is_unique = len({trials[name]["name"] for name in names}) == len(names)
    if is_unique and (library := compiled_for_neuron(texts | {"trial_bath.mod": BATH})):
        return [(library, names)]
    halves = (names[: len(names) // 2], names[len(names) // 2 :]) if len(names) > 1 else ()
    return [library for half in halves for library in libraries({name: texts[name] for name in half}, trials)]


def compare(folder):
    """A verdict on each file, by its name."""
    texts = {path.name: text_of(path) for path in mod_files(Path(folder))}
    verdicts, trials = dict.fromkeys(texts, Verdict(NOT_IN_NEURON, "it does not compile")), {}
    for name, text in texts.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                trials[name] = trial_of(ModSource(name, text))
        except ModelError as error:
            verdicts[name] = Verdict(REFUSED, str(error).partition(". If NEURON")[0])
    for library, names in libraries({name: texts[name] for name in trials}, trials) if trials else ():
        with tempfile.TemporaryDirectory() as scratch, Launcher(Path(scratch)) as launcher:
            Path(scratch, "trials.json").write_text(json.dumps([trials[name] for name in names]))
            for simulator in ("neuron", "bbs"):
                Path(scratch, simulator).mkdir()
                launcher.run(0, TESTS / "parity/mod_trial.py", simulator, library, "trials.json", simulator)
            verdicts |= {name: verdict_on(trials[name], Path(scratch)) for name in names}
    return verdicts


if __name__ == "__main__":
    outcomes = Counter()
    for folder in sys.argv[1:] or mod_folders():
        print(folder)
        for name, verdict in compare(folder).items():
            print(f"    {name} {verdict.outcome}: {verdict.detail}".removesuffix(": "), flush=True)
            outcomes[verdict.outcome] += 1
    share = outcomes[AGREES] / max(outcomes.total() - outcomes[NOT_IN_NEURON], 1)
    print(f"{dict(outcomes)}: {share:.1%} agree")
    sys.exit(bool(outcomes[DIFFERS]) or share < 0.95)

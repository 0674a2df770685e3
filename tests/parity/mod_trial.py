"""Puts mechanisms under a voltage ramp and a train of events, in NEURON or in bbsfarm.

python mod_trial.py neuron|bbs FOLDER_OF_MECHANISMS TRIALS.json FOLDER_FOR_RESULTS
"""

import importlib
import json
import os
import re
import signal
import sys
import traceback
from pathlib import Path

import numpy as np

simulator = importlib.import_module(sys.argv[1])
h = simulator.h
STEPS = 4000
EVENTS = [(3.01, 0), (9.02, 1), (9.53, 0), (30.04, 0), (31.06, 1), (60.07, 0), (88.08, 1)]  # ms, and the connection


def element(owner, name):
    """The variable "x" or "x[2]", with any suffix before the index."""
    stem, index = re.fullmatch(r"([^[]+)(?:\[(\d+)\])?", name).groups()
    return getattr(owner, stem) if index is None else getattr(owner, stem)[int(index)]


def run(trial):
    soma = h.Section(name="soma")
    soma.L = soma.diam = 50
    soma.insert("trial_bath")
    soma.insert("pas")
    soma.g_pas = 0.05
    place, name = soma(0.5), trial["name"]
    if trial["kind"] == "SUFFIX":
        soma.insert(name)
        subject, suffix = place, f"_{name}"
    else:
        subject, suffix = getattr(h, name)(place), ""
    for key, value in trial["parameters"].items():
        setattr(subject, key + suffix, value)
    for key, value in trial["globals"].items():
        setattr(h, f"{key}_{name}", value)
    for key, is_assigned in trial["pointers"].items():
        h.setpointer(
            place._ref_knob_trial_bath if is_assigned else place._ref_v,
            key,
            getattr(place, name) if suffix else subject,
        )
    for number, key in enumerate(trial["streams"]):
        getattr(subject, key + suffix).set_ids(4, 5, number)
    for key in trial["tables"]:
        table = getattr(h, f"table_{key}_{name}") if suffix else getattr(subject, f"table_{key}")
        table(kept := h.Vector([0.2, 0.9, 0.5, 3.0]), kept_too := h.Vector([-80, -30, -25, 10]))  # noqa: F841
    if trial["plays"]:
        subject.play(played := h.Vector([time for time, _ in EVENTS]))  # noqa: F841

    pc, spikes = h.ParallelContext(), h.Vector()
    output = h.NetCon(subject if trial["fires"] else place._ref_v, None, sec=soma)
    output.record(spikes)
    pc.set_gid2node(0, 0)
    pc.cell(0, output)  # with this gid, scop_random has NEURON's stream
    inputs = [h.NetCon(None, subject, 0, 0, weight) for weight in (0.004, 0.6) if trial["takes_events"]]
    ramp = h.Vector(np.interp(np.arange(STEPS), [0, 400, 2000, 2400, STEPS], [-71, -93, 42, -55, -64]))
    ramp.play(place._ref_e_pas, h.dt)
    names = [re.sub(r"(?=\[)|(?<!\])$", suffix, key, count=1) for key in trial["variables"]]
    pointers = {key: getattr(place, f"_ref_{key}") for key in ("v", "knob_trial_bath", *trial["ions"])}
    if trial["kind"] != "ARTIFICIAL_CELL":
        pointers |= {key: element(subject, f"_ref_{key}") for key in names}
    traces = {key: h.Vector().record(pointer) for key, pointer in pointers.items()}

    h.celsius = 30
    h.finitialize(-71.3)
    for time, connection in EVENTS if inputs else ():
        inputs[connection].event(time)
    pc.set_maxstep(10)
    pc.psolve(STEPS * h.dt)
    results = {key: np.array(trace) for key, trace in traces.items()} | {"the spikes": np.array(spikes)}
    results |= {f"the last {key}": np.array([element(subject, key)]) for key in names if key not in traces}
    return results | {"the weights": np.array([c.weight[k] for c in inputs for k in range(int(c.wcnt()))])}


def save(trial):
    try:
        np.savez(Path(sys.argv[4], f"{trial['name']}.npz"), **run(trial))
    except Exception:
        Path(sys.argv[4], f"{trial['name']}.txt").write_text(traceback.format_exc())


trials = json.loads(Path(sys.argv[3]).read_text())
if sys.argv[1] == "neuron":
    simulator.load_mechanisms(sys.argv[2])
    for trial in trials:  # each in a process of its own, as a mistake in a mod file ends NEURON
        if not os.fork():
            signal.alarm(120)
            save(trial)
            os._exit(0)
        os.wait()
else:
    import gc

    for trial in trials:
        for file in ("trial_bath.mod", trial["file"]):
            importlib.import_module("subworld").load_mod(Path(sys.argv[2], file))
        save(trial)
        h.ParallelContext().gid_clear()
        gc.collect()

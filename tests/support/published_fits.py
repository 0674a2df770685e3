"""Fitting problems on published cells."""

import json
from dataclasses import replace

import numpy as np
from published import package
from published_cells import our_cell, recipe_of

from optimize import FeatureTarget, Fitting, Protocol, Real, Step, features

_REGIONS = {"somatic": "soma", "axonal": "axon", "apical": "apical"}


def _first_value(cell, path):
    region, _, variable = path.partition(".")
    return cell.values[f"{cell.regions[region][0]}.{variable}"]


def l5pc(**options):
    """BluePyOpt's problem from its own files: the `Fitting`, the released parameters, and its names for them."""
    config = package("bluepyopt") / "examples/l5pc/config"
    parameters, protocols, wanted = (
        json.loads((config / f"{name}.json").read_text()) for name in ("parameters", "protocols", "features")
    )
    cell = replace(our_cell(recipe_of("l5pc")), points={})
    free = {f"{_REGIONS[p['sectionlist']]}.{p['mech']}.{p['mech_param']}": p for p in parameters if "bounds" in p}
    targets = {}
    for name, entry in protocols.items():
        steps = [Step(each["amp"], each["delay"], each["delay"] + each["duration"]) for each in entry["stimuli"]]
        protocol = Protocol(*steps, until=entry["stimuli"][0]["totduration"])
        window = (steps[0].start, protocol.until) if name == "bAP" else None
        targets[f"{name}.soma"] = FeatureTarget(protocol, wanted[name]["soma"], window=window)
        for extra in entry.get("extra_recordings", ()):
            place = cell.places_at(extra["seclist_name"], extra["somadistance"])[-1]
            targets[f"{name}.{extra['name']}"] = FeatureTarget(
                protocol, wanted[name][extra["name"]], at=place, window=window, threshold=-55
            )
    space = {path: Real(*entry["bounds"]) for path, entry in free.items()}
    names = {path: f"{entry['param_name']}.{entry['sectionlist']}" for path, entry in free.items()}
    released = {path: _first_value(cell, path) for path in space}
    return Fitting(cell, space, targets, celsius=34, v_init=-65, **options), released, names


_QUIET = {"voltage_base": 1, "steady_state_voltage_stimend": 1}
_FIRING = {
    "spike_count": 1,
    "time_to_first_spike": 2,
    "time_to_last_spike": 10,
    "doublet_ISI": 2,
    "AP1_peak": 2,
    "APlast_amp": 2,
    "AP1_width": 0.1,
    "minimum_voltage": 1,
    "steady_state_voltage_stimend": 2,
}


def allen():
    """The conductances of an Allen cell, each within a factor of 1000, from the features of its own sweeps.

    Returns the `Fitting` and the true parameters, which lie at random places of their ranges.
    """
    recipe = recipe_of("472363762")
    cell = replace(our_cell(recipe), points={})
    paths = [f"soma.{type(each).__name__}.gbar" for each in cell.sections[cell.regions["soma"][0]].mechanisms]
    true = {path: _first_value(cell, path) for path in paths if path.split(".")[1] not in ("pas", "CaDynamics")}
    lows = np.array(list(true.values())) / 1000 ** np.random.default_rng(0).uniform(0.15, 0.85, len(true))
    space = {path: Real(low, 1000 * low, log=True) for path, low in zip(true, lows)}
    options = {"celsius": recipe.celsius, "v_init": recipe.v_init, "dt": 0.05}
    protocols = {f"{amp} nA": Protocol(Step(amp, 20, 270), until=280) for amp in (-0.1, 0.25, 0.45)}
    probes = {name: FeatureTarget(protocol, {"spike_count": (0, 1)}) for name, protocol in protocols.items()}
    targets = {}
    for name, response in Fitting(cell, space, probes, **options).responses(true).items():
        (trace,) = response.traces.values()
        deviations = _FIRING if trace.values.max() > 0 else _QUIET
        means = features(trace, list(deviations), (20, 270))
        targets[name] = FeatureTarget(protocols[name], {key: (means[key], deviations[key]) for key in means})
    return Fitting(cell, space, targets, **options), true

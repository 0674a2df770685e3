"""Published cells, as their own files describe them, built in bbsfarm and in NEURON."""

import ast
import json
import math
import re
from pathlib import Path
from typing import NamedTuple

from published import compiled_for_neuron, package

from subworld import IClamp, SpikeDetector, load_mod, pas, read_morphology
from subworld.importers.nmodl import read_source

DELAY, DURATION = 20, 1e9
ALLEN_FITS = {  # each one's morphology
    "472363762": "Scnn1a_473845048",
    "473863510": "Rorb_325404214",
    "473863035": "Nr5a1_471087815",
    "472912177": "Pvalb_470522102",
    "473862421": "Pvalb_469628681",
    "318331342": "Scnn1a_473845048",  # the two all-active fits come with no morphology of their own
    "485184849": "Pvalb_470522102",
}
NAMES = ["l5pc", "thalamocortical", *ALLEN_FITS]
_REGIONS = {"somatic": ["soma"], "axonal": ["axon"], "dend": ["basal"], "apic": ["apical"]}
_REGIONS |= {"alldend": ["basal", "apical"], "somadend": ["soma", "basal", "apical"]}


class Recipe(NamedTuple):
    mod_folder: Path
    morphology: Path
    stub: dict
    mechanisms: list  # a region and a name
    values: list  # a region, NEURON's name of a variable, and a number or a function of the distance
    celsius: float
    v_init: float
    amp: float  # nA, which makes it fire


def _read(path):
    return json.loads(path.read_text())


def _l5pc():
    folder = package("bluepyopt") / "examples/l5pc"
    released = ast.literal_eval(
        re.search(r"release_params = (\{.*?\})", (folder / "l5pc_analysis.py").read_text(), re.S)[1]
    )
    values = []
    for entry in _read(folder / "config/parameters.json"):
        if entry["type"] != "global":
            name, region = entry["param_name"], entry["sectionlist"]
            value = entry["value"] if "value" in entry else released[f"{name}.{region}"]
            if entry["dist_type"] == "exp":
                offset, scale, rate = map(float, re.findall(r"-?\d+\.\d+", entry["dist"]))
                value = lambda d, a=offset, b=scale, c=rate, g=value: (a + b * math.exp(d * c)) * g  # noqa: E731
            values.append((region, name, value))
    mechanisms = [
        (region, name) for region, names in _read(folder / "config/mechanisms.json").items() for name in names
    ]
    return Recipe(folder / "mechanisms", folder / "morphology/C060114A7.asc", {}, mechanisms, values, 34, -65, 0.95)


def _thalamocortical():
    folder = package("bluepyopt") / "examples/thalamocortical-cell"
    config = _read(folder / "config/params/TC.json")
    fitted = map(float, (folder / "results/cAD_ltb_params.csv").read_text().splitlines()[0].split(","))
    values = [
        (region, entry["name"], next(fitted) if isinstance(entry["val"], list) else entry["val"])
        for region, entries in config["parameters"].items()
        if region not in ("__comment", "global")
        for entry in entries
    ]
    mechanisms = [(region, name) for region, entry in config["mechanisms"].items() for name in entry["mech"]]
    return Recipe(
        folder / "mechanisms", folder / "morphologies/jy160728_A_idA.asc", {}, mechanisms, values, 34, -79, 0.3
    )


def _allen(fit):
    folder = package("bmtk") / "bmtk/utils/scripts/bionet"
    config = _read(folder / f"biophysical_neuron_models/{fit}_fit.json")
    (passive,), (conditions,) = config["passive"], config["conditions"]
    values = [("all", "Ra", passive["ra"]), *([("all", "e_pas", passive["e_pas"])] if "e_pas" in passive else [])]
    values += [(entry["section"], "cm", entry["cm"]) for entry in passive.get("cm", ())]
    values += [(gene["section"], gene["name"], float(gene["value"])) for gene in config["genome"]]
    values += [(entry["section"], name, entry[name]) for entry in conditions["erev"] for name in ("ena", "ek")]
    mechanisms = [
        ("all", "pas"),
        *((gene["section"], gene["mechanism"]) for gene in config["genome"] if gene["mechanism"]),
    ]
    morphology = folder / f"morphologies/{ALLEN_FITS[fit]}_m.swc"
    start = conditions["celsius"], conditions["v_init"], 0.5 if "cm" in passive else 3
    return Recipe(folder / "mechanisms/modfiles", morphology, {"diam": 1, "x": 0.5}, mechanisms, values, *start)


def recipe_of(name):
    recipe = _l5pc() if name == "l5pc" else _thalamocortical() if name == "thalamocortical" else _allen(name)

    def in_our_regions(rows):
        return [(ours, *rest) for region, *rest in rows for ours in _REGIONS.get(region, [region])]

    return recipe._replace(
        mechanisms=in_our_regions(dict.fromkeys(recipe.mechanisms)), values=in_our_regions(recipe.values)
    )


def our_cell(recipe):
    kinds = load_mod(recipe.mod_folder) | {"pas": pas}
    cell = read_morphology(recipe.morphology).with_nseg(length=40).with_axon_stub(**recipe.stub)
    present = {region for region, members in cell.regions.items() if members}
    for region, name in recipe.mechanisms:
        cell = cell.with_mechanisms(region, kinds[name]()) if region in present else cell
    values = {}
    for region, name, value in recipe.values:
        owner = max((kind for kind in kinds if name.endswith(f"_{kind}")), key=len, default=None)
        if region in present:
            values[f"{region}.{owner}.{name.removesuffix(f'_{owner}')}" if owner else f"{region}.{name}"] = value
    clamp = IClamp(delay=DELAY, dur=DURATION, amp=recipe.amp)
    return cell.with_values(values).with_points(spike=SpikeDetector(threshold=-20).at("soma"), clamp=clamp.at("soma"))


def load_into_neuron(recipe):
    from neuron import load_mechanisms

    texts = {path.name: read_source(path).text for path in recipe.mod_folder.glob("*.mod")}
    load_mechanisms(str(compiled_for_neuron(texts, "-O2")))


def neurons_cell(recipe):
    from neuron import h

    load_into_neuron(recipe)
    return script_of(recipe, h)


def script_of(recipe, h):
    """Builds it at the top level of NEURON's `h` or ours. Returns the sections by region, and the clamp."""
    h.load_file("stdrun.hoc")
    h.load_file("import3d.hoc")
    reader = h.Import3d_SWC_read() if recipe.morphology.suffix == ".swc" else h.Import3d_Neurolucida3()
    reader.quiet = 1
    reader.input(str(recipe.morphology))
    h.Import3d_GUI(reader, False).instantiate(None)
    for section in h.allsec():
        section.nseg = 1 + 2 * int(section.L / 40)
    stems = {"soma": "soma", "axon": "axon", "basal": "dend", "apical": "apic"}
    regions = {region: [s for s in h.allsec() if s.name().startswith(stem)] for region, stem in stems.items()}
    soma, old = regions["soma"][0], regions["axon"]
    far = next((section for section in old if h.distance(soma(0.5), section(0.5)) > 60), old[0])
    widths = [recipe.stub.get("diam", section.diam) for section in (old[0], far)]
    for section in old:
        h.delete_section(sec=section)
    regions["axon"] = first, second = [h.Section(name=f"axon{k}") for k in range(2)]
    for section, width, parent in zip((first, second), widths, (soma(recipe.stub.get("x", 1)), first(1))):
        section.L, section.diam = 30, width
        section.connect(parent)
    regions["all"] = list(h.allsec())

    for region, name in recipe.mechanisms:
        for section in regions[region]:
            section.insert(name)
    for region, name, value in recipe.values:
        for section in regions[region]:
            if callable(value):
                for segment in section:
                    setattr(segment, name, value(h.distance(soma(0.5), segment)))
            elif name not in ("ena", "ek") or h.ismembrane(f"{name[1:]}_ion", sec=section):
                setattr(section, name, value)
    clamp = h.IClamp(soma(0.5))
    clamp.delay, clamp.dur, clamp.amp = DELAY, DURATION, recipe.amp
    h.celsius, h.v_init = recipe.celsius, recipe.v_init
    return regions, clamp

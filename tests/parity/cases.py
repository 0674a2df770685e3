"""What the scripts of cases share. Each is run as `script.py neuron|bbs`."""

import gc
import importlib
import json
import sys

h = importlib.import_module(sys.argv[1]).h
h.load_file("stdrun.hoc")


def ball(channel="pas", amp=0.0):
    soma = h.Section(name="soma")
    soma.L = soma.diam = 18
    soma.insert(channel)
    clamp = h.IClamp(soma(0.5))
    clamp.dur, clamp.amp = 1e9, amp
    return soma, clamp


def run(until):
    h.finitialize(-68)
    h.continuerun(until)


def report(names):
    """Prints as JSON what each of the script's functions with no arguments returns."""
    results = {}
    for name, case in list(names.items()):
        if getattr(case, "__module__", "") == "__main__" and not case.__code__.co_argcount:
            results[name] = case()
            gc.collect()
    print("@" + json.dumps(results))


def fails(call, *args, **options):
    try:
        call(*args, **options)
    except Exception:
        return True
    return False

"""The public interface as text: `python surface.py > tests/data/interface-N.txt` pins a release.

Each line is a name, a tab, and what a program may rely on: a signature, a value, base classes, or only that it exists.
"""

import argparse
import ast
import functools
import inspect
import re
from importlib import import_module
from unittest import mock

MODULES = "bbs", "bbs.units", "optimize", "subworld", "subworld.equations"
OURS = "bbs", "optimize", "subworld"
PROTOCOLS = ["__array__", "__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__", "__setitem__"]

# What `__getattr__` supplies, and so `dir` cannot list.
GEOMETRY = "L diam Ra cm v ena ek eca nai ki cai _ref_v"
MECHANISMS = "hh pas ExpSyn Exp2Syn IClamp NetStim IntFire1 HalfGap Izhi2007b SpikeDetector"
MATHS = "PI E DEG FARADAY R sin cos tan atan atan2 tanh exp log log10 sqrt"
SUPPLIED = {
    "bbs.h": f"{MECHANISMS} {MATHS} pt3dadd pt3dclear pt3dchange n3d x3d y3d z3d diam3d arc3d _ref_t",
    "h.Section()": f"{GEOMETRY} gnabar_hh",
    "h.Section()(x)": f"{GEOMETRY} gnabar_hh hh",
    "h.Section()(x).hh": "gnabar gkbar gl el m h n gna gk il _ref_m",
    "h.ExpSyn()": "tau e g i _ref_g",
    "h.Exp2Syn()": "tau1 tau2 e A B g i",
    "h.IClamp()": "delay del dur amp i",
    "h.HalfGap()": "r vgap i",
    "h.Izhi2007b()": "C k vr vt vpeak a b c d Iin u i celltype cellid alive",
    "h.NetStim()": "interval number start noise",
    "h.IntFire1()": "tau refrac m",
}


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).partition(".")[0] in OURS


def handed_out():
    """Objects that programs get from calls, whose classes or attributes `__all__` does not show."""
    import optimize
    import subworld
    from bbs import ParallelContext, h

    soma, pool, net = h.Section().insert("hh"), ParallelContext().executor(), subworld.Network()
    future = pool.submit(int)
    future.result()
    points = "ExpSyn", "Exp2Syn", "IClamp", "HalfGap", "Izhi2007b", "NetStim", "IntFire1"
    return {
        "bbs.ParallelContext().executor()": pool,
        "bbs.ParallelContext().executor().submit()": future,
        "optimize.Result()": optimize.Result([]),
        "optimize.SearchError()": optimize.SearchError(""),
        "subworld.Ensemble()": subworld.Ensemble(1),
        "subworld.ExpSyn()": subworld.ExpSyn(),
        "subworld.ExpSyn().at()": subworld.ExpSyn().at("soma"),
        "subworld.Network()": net,
        "subworld.Recording()": subworld.Recording(),
        "subworld.State()": subworld.State(),
        "h.Section()": soma,
        "h.Section()(x)": soma(0.5),
        "h.Section()(x).hh": soma(0.5).hh,
        "h.Section()(x)._ref_v": soma(0.5)._ref_v,
        "h.NetCon().weight": h.NetCon(None, None).weight,
        "h.NetStim().ranvar": h.NetStim().ranvar,
        "h.hh": h.hh,
        **{f"h.{name}()": getattr(h, name)(soma(0.5)) for name in points},
    }


def members(name, thing):
    kind = thing if isinstance(thing, type) else type(thing)
    declared = [key for base in kind.__mro__ if is_ours(base) for key in vars(base)]
    own = getattr(thing, "__dict__", ()) if thing is not kind else ()
    for key in sorted({*declared, *own, *getattr(kind, "__dataclass_fields__", ())}):
        if not key.startswith("_") or key in PROTOCOLS:
            found = inspect.getattr_static(kind, key, None)
            is_attribute = found is None or isinstance(found, property | functools.cached_property)
            yield f"{name}.{key}", found if is_attribute else getattr(thing, key)
    for key in SUPPLIED.get(name, "").split():
        yield f"{name}.{key}", getattr(thing, key)


def public_things():
    """Every public name, and what it stands for."""
    roots = {f"{name}.{key}": getattr(module, key) for name in MODULES for module in [import_module(name)]
             for key in module.__all__}  # fmt: skip
    for name, thing in (roots | handed_out()).items():
        yield name, thing
        if is_ours(thing) and not inspect.isroutine(thing):
            for inner_name, inner in members(name, thing):
                yield inner_name, inner
                if name == "bbs.h" and isinstance(inner, type) and inner not in roots.values():
                    yield from members(inner_name, inner)


def signature_of(function):
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return re.sub(r"<class '([\w.]+)'>", r"\1", str(inspect.Signature(bare)).replace("<factory>", "..."))


def promise(name, thing):
    if isinstance(thing, type):
        bases = [base.__name__ for base in thing.__mro__[1:-1] if not is_ours(base) or base in exported()]
        has_own_start = any(is_ours(base) and {"__init__", "__new__"} & set(vars(base)) for base in thing.__mro__)
        return (signature_of(thing) if has_own_start else "") + "".join(f" <{base}" for base in bases)
    if isinstance(thing, functools.partial) or (inspect.isroutine(thing) and callable(thing) and is_ours(thing)):
        return signature_of(thing)
    return f"= {thing!r}" if isinstance(thing, int | float) and "()" not in name else ""


@functools.cache
def exported():
    things = (getattr(module, key) for module in map(import_module, MODULES) for key in module.__all__)
    return [thing for thing in things if isinstance(thing, type)]


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                yield f"{name} {command}", ""
                yield from flags(f"{name} {command}", inner)
        else:
            for flag in action.option_strings or [action.dest]:
                yield f"{name} {flag}", "".join(f" <{choice}" for choice in action.choices or ())


def command_line():
    from optimize.command import main

    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            main()
        except SystemExit:
            return dict(flags("bbsfarm", parse.call_args.args[0]))


def surface():
    return {name: promise(name, thing) for name, thing in public_things()} | command_line()


def parameters(signature):
    """(name, kind, default) for each."""
    args = ast.parse(f"def f{signature}: pass").body[0].args
    in_order = [(arg, "position") for arg in args.posonlyargs] + [(arg, "either") for arg in args.args]
    defaults = [None] * (len(in_order) - len(args.defaults)) + args.defaults
    found = [(arg.arg, kind, default) for (arg, kind), default in zip(in_order, defaults)]
    found += [(arg.arg, "keyword", default) for arg, default in zip(args.kwonlyargs, args.kw_defaults)]
    found = [(name, kind, default and ast.unparse(default)) for name, kind, default in found]
    return found + [(kind, kind, "empty") for kind, arg in (("*", args.vararg), ("**", args.kwarg)) if arg]


def takes_every_call(old, new):
    """Whether each call that fits the signature `old` means the same under `new`."""
    before, now = parameters(old), parameters(new)
    by_name = {name: (name, kind, default) for name, kind, default in now}
    ordered = [parameter for parameter in now if parameter[1] in ("position", "either")]
    count = sum(kind in ("position", "either") for _, kind, _ in before)
    if len(ordered) < count or (len(ordered) > count and ("*", "*", "empty") in before):
        return False
    matched = []
    for k, (name, kind, default) in enumerate(before):
        match = ordered[k] if k < count else by_name.get(name)
        if match is None or default not in (None, match[2]):
            return False
        if kind != "position" and (match[0] != name or match[1] == "position"):
            return False
        matched.append(match)
    return all(parameter[2] is not None for parameter in now if parameter not in matched)


def keeps(old, new):
    """Whether a name that promised `old` still does."""
    if old.startswith("="):
        return new == old
    (old_signature, *old_bases), (new_signature, *new_bases) = (re.split(" <", text) for text in (old, new))
    if not set(old_bases) <= set(new_bases):
        return False
    return not old_signature or (new_signature.startswith("(") and takes_every_call(old_signature, new_signature))


if __name__ == "__main__":
    for name, text in surface().items():
        print(f"{name}\t{text}".rstrip())

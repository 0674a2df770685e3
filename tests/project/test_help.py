"""`help()` answers, and the package says which version it is."""

import ast
import importlib
import pkgutil
from importlib.metadata import version

import pytest
from launching import BIN, ROOT

import bbs
import optimize
import subworld

PACKAGES = bbs, optimize, subworld


def test_every_public_class_and_call_has_a_text_that_names_its_arguments(job):
    source = """
        import functools, inspect, re
        from surface import is_ours, public_things
        faults, count = [], 0
        for name, thing in public_things():
            is_property = isinstance(thing, property | functools.cached_property)
            is_call = is_ours(thing) and (inspect.isroutine(thing) or isinstance(thing, type))
            if name.endswith("__") or not (is_property or is_call):
                continue
            count += 1
            text = (thing.__doc__ if isinstance(thing, type) else inspect.getdoc(thing)) or ""
            wanted = []
            if isinstance(thing, type):
                wanted += getattr(thing, "parameters", ())
                start = thing.__new__ if issubclass(thing, tuple) else thing.__init__
                if is_ours(start) or hasattr(thing, "_fields") or hasattr(thing, "__dataclass_fields__"):
                    wanted += inspect.signature(thing).parameters
                    text += start.__doc__ or ""
            elif is_call:
                wanted += inspect.signature(thing).parameters
            missing = [key for key in wanted if key not in ("self", "_") and not re.search(rf"\\b{key}\\b", text)]
            if not text or missing or text.startswith(f"{getattr(thing, '__name__', '')}("):
                faults.append([name, *missing])
        show([faults, count > 500])
    """
    assert job(0, source).value == [[], True]


def test_help_lists_what_is_imported_late():
    assert {"Network", "Ensemble"} <= set(dir(subworld))


@pytest.mark.parametrize("name", ["minimize", "maximize"])
def test_a_type_checker_sees_the_signature_of_a_search(name):
    tree = ast.parse((ROOT / "optimize/search/minimize.py").read_text())
    (function,) = (node for node in tree.body if getattr(node, "name", None) == name)
    assert len(function.args.args + function.args.kwonlyargs) >= 15
    assert not function.decorator_list


def test_all_our_exceptions_have_one_base():
    modules = [
        importlib.import_module(found.name)
        for package in PACKAGES
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    ours = {
        kind
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and issubclass(kind, Exception) and kind.__module__ == module.__name__
    }
    assert len(ours) >= 10
    assert {kind for kind in ours if not issubclass(kind, bbs.BbsfarmError)} == set()
    assert bbs.BbsfarmError is optimize.BbsfarmError is subworld.BbsfarmError


def test_the_version(launcher):
    assert {package.__version__ for package in PACKAGES} == {version("bbsfarm")}
    assert launcher.command(BIN / "bbsfarm", "--version").finish().out == f"bbsfarm {bbs.__version__}\n"

"""What the user's code does with names, as far as its bytecode tells."""

from __future__ import annotations

import dis
import re
import site
import sys
import sysconfig
import zlib
from collections import defaultdict
from functools import cache, lru_cache
from types import CodeType
from typing import Any, NamedTuple

_OURS = ("bbs", "optimize", "subworld")
_MUTATORS = {"add", "append", "appendleft", "clear", "extend", "insert", "pop", "put", "setdefault", "update", "write"}
_IN_PLACE = {"STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR"}
_CONSTRUCTORS = {"__init__", "__new__", "__post_init__", "__setstate__"}


@cache
def _libraries() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()


@cache
def is_users(module: str | None) -> bool:
    """Whether the module of this name is the script, or has a file that is not installed with Python."""
    if module == "__main__":
        return True
    file = getattr(sys.modules.get(module or ""), "__dict__", {}).get("__file__")
    if not (module and isinstance(file, str)) or module.partition(".")[0] in _OURS:
        return False
    return not (file.startswith(_libraries()) or "site-packages" in file or "dist-packages" in file)


class Usage(NamedTuple):
    """Of a function, with the functions that are defined within it."""

    globals: set[str]
    attributes: set[str]
    imports: set[str]
    # What it assigns, or changes in place.
    written_globals: set[tuple[str, object]]  # each with the attribute or key, or None for any
    written_attributes: set[str]  # of `self`, outside constructors
    written_variables: set[str]  # of a closure, or arguments


@lru_cache(maxsize=4096)
def usage_of(code: CodeType) -> Usage:
    usage = Usage(set(), set(), set(), set(), set(), set())
    # The steps of `cache.items["key"] = value` all start at one place in the source.
    chains: defaultdict[object, list[tuple[str, Any]]] = defaultdict(list)
    previous = None
    for instruction in dis.get_instructions(code):
        operation, name, at = instruction.opname, instruction.argval, instruction.positions
        chain = chains[at and (at.lineno, at.col_offset)]
        is_attribute = operation in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        if operation in ("STORE_GLOBAL", "STORE_NAME", "STORE_DEREF"):
            _note_write(usage, code, [(operation, name)])
        elif is_attribute and name in _MUTATORS:
            _note_write(usage, code, chain)
        elif is_attribute or operation.startswith(("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST")):
            chain.append((operation, name[-1] if isinstance(name, tuple) else name))
        elif operation.endswith("_SUBSCR"):
            chain.append((operation, previous.argval if previous and previous.opname == "LOAD_CONST" else None))
        if operation in _IN_PLACE:
            _note_write(usage, code, [*chain, (operation, name)] if operation == "STORE_ATTR" else chain)
        if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
            usage.globals.add(name)
        elif is_attribute:
            usage.attributes.add(name)
        elif operation == "IMPORT_NAME":
            usage.imports.add(name)
        previous = instruction
    _add_texts(usage, {constant for constant in code.co_consts if isinstance(constant, str)})
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            for own, inner in zip(usage, usage_of(constant)):
                own.update(inner)  # type: ignore[attr-defined]
    return usage


def _note_write(usage: Usage, code: CodeType, chain: list[tuple[str, Any]]) -> None:
    if not chain:
        return
    (operation, root), part = chain[0], chain[1][1] if chain[1:] else None
    if operation.endswith(("_GLOBAL", "_NAME")):
        usage.written_globals.add((root, part))
    elif root in ("self", "cls"):
        if part and code.co_name not in _CONSTRUCTORS:
            usage.written_attributes.add(part)
    elif root in code.co_freevars or (operation != "STORE_DEREF" and root in code.co_varnames[: code.co_argcount]):
        usage.written_variables.add(root)


def _add_texts(usage: Usage, texts: set[str]) -> None:
    """They may be names, as in `getattr(settings, "target")`."""
    usage.attributes.update(texts)
    if usage.globals & {"globals", "eval", "exec"}:
        usage.globals.update(re.findall(r"\w+", " ".join(texts)))
    if "import_module" in usage.globals | usage.attributes:
        usage.imports.update(texts)


@lru_cache(maxsize=4096)
def digest_of(code: CodeType) -> int:
    """The same in every process of one Python, wherever in its file the code stands."""
    constants = [
        digest_of(each) if isinstance(each, CodeType) else sorted(map(repr, each)) if type(each) is frozenset else each
        for each in code.co_consts
    ]
    return zlib.crc32(ascii((code.co_code, code.co_names, constants)).encode())

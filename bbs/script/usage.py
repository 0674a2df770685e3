"""What the user's code does with names, as far as its bytecode tells."""

from __future__ import annotations

import dis
import site
import sys
import sysconfig
import zlib
from collections import defaultdict
from functools import cache, lru_cache
from types import CodeType
from typing import NamedTuple

_OURS = ("bbs", "optimize", "subworld")
_MUTATORS = {"add", "append", "appendleft", "clear", "extend", "insert", "pop", "put", "setdefault", "update", "write"}
_IN_PLACE = {"STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR"}
_STORES = {"STORE_GLOBAL", "STORE_NAME", "STORE_DEREF", "STORE_ATTR"}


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
    written: set[str]  # the names, of any kind, that it assigns or whose objects it changes


@lru_cache(maxsize=4096)
def usage_of(code: CodeType) -> Usage:
    usage = Usage(set(), set(), set(), set())
    # The parts of `cache.items[key] = value` all start at one place in the source.
    loaded: defaultdict[object, set[str]] = defaultdict(set)
    for instruction in dis.get_instructions(code):
        operation, name, at = instruction.opname, instruction.argval, instruction.positions
        start = at and (at.lineno, at.col_offset)
        is_attribute = operation in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
        if operation in _IN_PLACE or (is_attribute and name in _MUTATORS):
            usage.written.update(loaded[start])
        if operation in _STORES:
            usage.written.add(name)
        if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
            usage.globals.add(name)
        elif is_attribute:
            usage.attributes.add(name)
        elif operation == "IMPORT_NAME":
            usage.imports.add(name)
        if is_attribute or operation in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF"):
            loaded[start].add(name)
    texts = {constant for constant in code.co_consts if isinstance(constant, str)}
    usage.attributes.update(texts)  # as in getattr(settings, "target")
    if "globals" in usage.globals:
        usage.globals.update(texts)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            for own, inner in zip(usage, usage_of(constant)):
                own.update(inner)
    return usage


@lru_cache(maxsize=4096)
def digest_of(code: CodeType) -> int:
    """The same in every process of one Python, wherever in its file the code stands."""
    constants = [
        digest_of(each) if isinstance(each, CodeType) else sorted(map(repr, each)) if type(each) is frozenset else each
        for each in code.co_consts
    ]
    return zlib.crc32(ascii((code.co_code, code.co_names, constants)).encode())

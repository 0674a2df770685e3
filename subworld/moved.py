"""A pickle names the module of each class. Moved modules keep their old names, so that users' pickles open."""

from __future__ import annotations

import sys


def keep_old_names(moves: dict[str, str]) -> None:
    """`moves` maps the name of a module in an earlier release to that of one which is imported now."""
    for old, new in moves.items():
        sys.modules[old] = sys.modules[new]

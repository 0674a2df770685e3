"""The nested lists that a Neurolucida file is made of."""

from __future__ import annotations

import re
from typing import NamedTuple

from .source import Source

_TOKEN = re.compile(r'"[^"]*"?|;.*|[()<>|]|[^\s,()<>|";]+')
_CLOSING = {"(": ")", "<": ">"}


class Group(NamedTuple):
    """What stands between two brackets. A word that was quoted keeps its quotes."""

    bracket: str
    line: int
    items: list[Group | str]

    @property
    def head(self) -> str:
        """Its first item if that is a word, and otherwise nothing."""
        return self.items[0] if self.items and isinstance(self.items[0], str) else ""

    @property
    def groups(self) -> list[Group]:
        """The inner ones in parentheses. Those in angle brackets are spines."""
        return [item for item in self.items if isinstance(item, Group) and item.bracket == "("]


def read_groups(source: Source) -> list[Group]:
    """The outermost ones. Nothing here recurses, so branches may nest to any depth."""
    unclosed = [Group("", 0, [])]
    for line, text in enumerate(source.lines, 1):
        for token in _TOKEN.findall(text):
            if token in _CLOSING:
                group = Group(token, line, [])
                unclosed[-1].items.append(group)
                unclosed.append(group)
            elif token in _CLOSING.values():
                if _CLOSING.get(unclosed.pop().bracket) != token:
                    raise source.error(line, f"this {token!r} has no opening bracket")
            elif token[0] == '"' and token.count('"') == 1:
                raise source.error(line, f"the text {token:.40} has no closing quote")
            elif token[0] != ";":
                if len(unclosed) == 1:
                    raise source.error(line, f"expected '(', as in a Neurolucida text file, not {token!r:.40}")
                unclosed[-1].items.append(token)
    if len(unclosed) > 1:
        raise source.error(unclosed[-1].line, f"this {unclosed[-1].bracket!r} is never closed; is the file cut short?")
    return unclosed[0].groups

"""From a mod file's text to its tree."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...kernel import cache as disk
from ...model.mechanism import ModSource
from .source import OUTSIDE_GRAMMAR, check_size, line_at, refusal

_REACTION = re.compile(r"~(?=[^~={}]*(?:<->|<<|->))")  # with a mark of its own, one token of lookahead will do


class Token(str):
    type: str
    line: int

    def __new__(cls, text: str, kind: str, line: int) -> Self:
        token = super().__new__(cls, text)
        token.type, token.line = kind, line
        return token


@dataclass(eq=False)
class Node:
    """The rule `data` of the grammar has matched. The children are nodes, tokens, and None for what is left out."""

    data: str
    children: list[Any]


def parse(source: ModSource) -> tuple[Node, list[str]]:
    """The tree, and the text of each VERBATIM block. In the tree, "$0" stands for the first."""
    check_size(source)
    text, c_blocks = _clean(source)

    def parse_anew() -> bytes:
        from .grammar import as_lists  # setting the parser up takes longer than all the rest

        return json.dumps(as_lists(source, text)).encode()

    name = "tree_" + disk.digest(text, Path(__file__).with_name("grammar.py").read_bytes())
    return _from_lists(json.loads(disk.stored(name, parse_anew))), c_blocks


def _from_lists(part: list[Any] | None) -> Any:
    if part is None:
        return None
    return Token(*part) if len(part) == 3 else Node(part[0], list(map(_from_lists, part[1])))


def _clean(source: ModSource) -> tuple[str, list[str]]:
    """Every line keeps its number."""
    c_blocks: list[str] = []

    def refuse(match: re.Match[str], problem: str) -> Exception:
        return refusal(source, line_at(source.text, match.start()), problem)

    def replace(match: re.Match[str]) -> str:
        blank = " " + "\n" * match[0].count("\n")
        if match["string"]:
            return '""'
        if match["include"] is not None:
            raise refuse(match, "an INCLUDE needs the folder of its file")
        if match["end_c"]:
            c_blocks.append(match["c"])
            return f" ${len(c_blocks) - 1}{blank}"
        if not (match["remark"] or match["end_comment"]):
            raise refuse(match, "this COMMENT or VERBATIM has no end")
        return blank

    if stray := re.search(r"[$@]", plain := OUTSIDE_GRAMMAR.sub(lambda m: "\n" * m[0].count("\n"), source.text)):
        raise refusal(source, line_at(plain, stray.start()), f"cannot read {stray[0]!r} here")
    text = _REACTION.sub("@", OUTSIDE_GRAMMAR.sub(replace, source.text))
    return re.sub(r"\b(IF|ELSE|WHILE)\b", lambda keyword: keyword[0].lower(), text), c_blocks


def descend(root: Node) -> Iterator[Node]:
    """It and all nodes below it, in the order of the text."""
    unvisited = [root]
    while unvisited:
        yield (node := unvisited.pop())
        unvisited += [child for child in reversed(node.children) if isinstance(child, Node)]


def line_of(node: Node | Token) -> int:
    tokens = (
        [node] if isinstance(node, Token) else (x for n in descend(node) for x in n.children if isinstance(x, Token))
    )
    return next((token.line for token in tokens), 1)

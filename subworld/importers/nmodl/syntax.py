"""From a mod file's text to its tree."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, Protocol

from lark import Lark, Token, Tree, UnexpectedInput

from ...model.mechanism import ModSource
from .source import OUTSIDE_GRAMMAR, check_size, line_at, refusal

MOST_NESTING = 100

_GRAMMAR = r"""
start: (neuron | units | variables | define | local | independent | routine | hook | table_header | table_data)*

neuron: "NEURON" "{" (kind | ion | listing | "THREADSAFE")* "}"
!kind: ("SUFFIX" | "POINT_PROCESS" | "ARTIFICIAL_CELL") NAME
ion: "USEION" NAME ["READ" names] ["WRITE" names] ["VALENCE" SIGNED]
!listing: ("RANGE" | "GLOBAL" | "POINTER" | "BBCOREPOINTER" | "RANDOM") names
    | ("NONSPECIFIC_CURRENT" | "ELECTRODE_CURRENT") names
names: NAME ("," NAME)*
units: "UNITS" "{" (unit_name | unit_constant)* "}"
unit_name: UNIT "=" UNIT
unit_constant: NAME "=" (SIGNED | UNIT "->"?) UNIT
!variables: ("PARAMETER" | "CONSTANT" | "ASSIGNED" | "STATE") declared
declared: "{" variable* "}"
variable: NAME ["[" (WHOLE | NAME) "]"] (("=" | "START") SIGNED | UNIT | LIMITS | span)*
span: "FROM" (SIGNED | NAME) "TO" (SIGNED | NAME) ("WITH" SIGNED)?
independent: "INDEPENDENT" declared
define: "DEFINE" NAME SIGNED
table_header: "FUNCTION_TABLE" NAME arguments UNIT?
table_data: "FUNCTION_TABLE_DATA" NAME SIGNED+
!routine: ("FUNCTION" | "PROCEDURE") NAME arguments UNIT? block
    | ("DERIVATIVE" | "KINETIC" | "LINEAR" | "NONLINEAR") NAME unknowns block
unknowns: ("SOLVEFOR" NAME ("," NAME)*)?
arguments: "(" (NAME UNIT? ("," NAME UNIT?)*)? ")"
!hook: ("INITIAL" | "BREAKPOINT" | "CONSTRUCTOR" | "DESTRUCTOR") block
    | ("BEFORE" | "AFTER") ("INITIAL" | "BREAKPOINT" | "SOLVE" | "STEP") block
    | "NET_RECEIVE" arguments block
    | verbatim

block: "{" _statement* "}"
_statement: assign | rate | call | local | if | while | from | block | solve | table | verbatim | "PROTECT" assign
    | reaction | flux | equation | conserve | compartment | watch | for_netcons | initial | "MUTEXLOCK" | "MUTEXUNLOCK"
assign: name "=" value
rate: PRIMED ["[" value "]"] "=" value
local: "LOCAL" local_name ("," local_name)*
local_name: NAME ["[" (WHOLE | NAME) "]"]
if: "if" "(" value ")" block ["else" (block | if)]
while: "while" "(" value ")" block
from: "FROM" NAME "=" value "TO" value ["BY" value] block
solve: "SOLVE" NAME [method]
!method: ("METHOD" | "STEADYSTATE") NAME
table: "TABLE" [names] ["DEPEND" names] "FROM" value "TO" value "WITH" (WHOLE | NAME)
verbatim: VERBATIM
reaction: "@" side ("<->" side "(" value "," value ")" | "->" "(" value ")")
flux: "@" side "<<" "(" value ")"
side: reactant ("+" reactant)*
reactant: [WHOLE] NAME ["[" value "]"]
conserve: "CONSERVE" side "=" value
compartment: "COMPARTMENT" [INDEX_NAME] value "{" NAME* "}"
equation: "~" value "=" value
watch: "WATCH" watched ("," watched)*
watched: "(" value ")" value
for_netcons: "FOR_NETCONS" arguments block
initial: "INITIAL" block

?value: all | all ("||" all)+ -> any
?all: equality ("&&" equality)*
?equality: order | order (EQUALITY order)+ -> chain
?order: sum | sum (ORDER sum)+ -> chain
?sum: product | product (SUM product)+ -> chain
?product: unary | unary (PRODUCT unary)+ -> chain
?unary: power | "-" unary -> minus | "+" unary | "!" unary -> not
?power: atom ("^" unary)?
?atom: number | name | call | STRING -> string | "(" value ")"
number: NUMBER UNIT?
name: NAME ["[" value "]"]
call: NAME "(" (value ("," value)*)? ")"

EQUALITY: "==" | "!="
ORDER: "<=" | ">=" | "<" | ">"
SUM: "+" | "-"
PRODUCT: "*" | "/"
NAME: /[A-Za-z_][A-Za-z0-9_]*/
PRIMED.2: /[A-Za-z_][A-Za-z0-9_]*'/
INDEX_NAME.2: /[A-Za-z_][A-Za-z0-9_]*\s*,/
VERBATIM: /\$[0-9]+/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
SIGNED: /([-+]\s*)?/ NUMBER
WHOLE: /[0-9]{1,9}/
UNIT: /\([^)]*\)/
LIMITS: /<[^>]*>/
STRING: /"[^"\n]*"/
%ignore /\s+/
"""
_REACTION = re.compile(r"~(?=[^~={}]*(?:<->|<<|->))")  # with a mark of its own, one token of lookahead will do
_LEFT_OUT = re.compile(
    r"\b(LONGITUDINAL_DIFFUSION|EXTERNAL|DISCRETE|PARTIAL|LAG|CONDUCTANCE|IFERROR|SENS|MATCH|PLOT|STEPPED|TERMINAL)\b"
)


class Node(Protocol):
    """A rule of the grammar that has matched. Its children are nodes, tokens, and None for what is left out."""

    data: str
    children: list[Any]

    def iter_subtrees_topdown(self) -> Iterator[Node]: ...


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


def parse(source: ModSource) -> tuple[Node, list[str]]:
    """The tree, and the text of each VERBATIM block. In the tree, "$0" stands for the first."""
    check_size(source)
    text, c_blocks = _clean(source)
    try:
        tree: Node = _parser().parse(text)
    except UnexpectedInput as error:
        raise refusal(source, max(error.line, 1), _complaint(text, error)) from None
    level: list[Node] = [tree]
    for _ in range(MOST_NESTING):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
    if level:
        raise refusal(source, line_of(level[0]), f"this is nested more than {MOST_NESTING} levels deep")
    return tree, c_blocks


def _complaint(text: str, error: UnexpectedInput) -> str:
    if getattr(getattr(error, "token", None), "type", "") == "$END":
        return "the file ends in the middle of a block"
    line = text.split("\n")[error.line - 1]
    if left_out := _LEFT_OUT.search(line):
        return f"bbsfarm does not support {left_out[0]}"
    return f"cannot read {line[error.column - 1 :].strip()[:40]!r} here"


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
    return root.iter_subtrees_topdown()


def line_of(node: Node | Token) -> int:
    tokens = (
        [node] if isinstance(node, Token) else (x for n in descend(node) for x in n.children if isinstance(x, Token))
    )
    return next((token.line for token in tokens if token.line), 1)

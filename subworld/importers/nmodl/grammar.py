"""NMODL's grammar, for text that has no comments and no C."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from ...model.mechanism import ModSource
from .source import refusal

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
_LEFT_OUT = re.compile(
    r"\b(LONGITUDINAL_DIFFUSION|EXTERNAL|DISCRETE|PARTIAL|LAG|CONDUCTANCE|IFERROR|SENS|MATCH|PLOT|STEPPED|TERMINAL)\b"
)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


def as_lists(source: ModSource, text: str) -> list[Any]:
    """The tree, for JSON. A node is its rule and its children, and a token is its text, its type and its line."""

    def convert(part: Any, depth: int) -> list[Any] | None:
        if not isinstance(part, Tree):
            return None if part is None else [str(part), part.type, part.line]
        if depth > MOST_NESTING:
            lines = (x.line for node in part.iter_subtrees_topdown() for x in node.children if isinstance(x, Token))
            raise refusal(source, next(lines, 1) or 1, f"this is nested more than {MOST_NESTING} levels deep")
        return [str(part.data), [convert(child, depth + 1) for child in part.children]]

    try:
        return convert(_parser().parse(text), 0) or []
    except UnexpectedInput as error:
        raise refusal(source, max(error.line, 1), _complaint(text, error)) from None


def _complaint(text: str, error: UnexpectedInput) -> str:
    if getattr(getattr(error, "token", None), "type", "") == "$END":
        return "the file ends in the middle of a block"
    line = text.split("\n")[error.line - 1]
    if left_out := _LEFT_OUT.search(line):
        return f"bbsfarm does not support {left_out[0]}"
    return f"cannot read {line[error.column - 1 :].strip()[:40]!r} here"

"""The few pieces of C whose meaning is known. They are recognised, and never compiled."""

from __future__ import annotations

import re

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)|//[^\n]*", re.DOTALL)
_DIRECTIVE = re.compile(r"^[ \t]*#[ \t]*(include|if|ifdef|ifndef|else|endif|define[ \t]+RANDCAST)\b.*", re.MULTILINE)
_DECLARATION = re.compile(r"extern[\w *]+;|[\w *]+\([\w *,]*\);|static (const )?char rcsid\[\]=\"[^\"]*\";")
_FOR_CORENEURON = re.compile(r"static void bbcore_(read|write)\([\w *,]*\)\{")

REFUSAL = "this VERBATIM block holds C, which bbsfarm does not compile"
BREAK = "break;"
RETURN = re.compile(r"return( 0|\(0\))?;")
REFRESH = re.compile(r"((\w+)=_ion_\2;)+")  # reads an ion's variable anew
PRINT = re.compile(r'((printf\(|fprintf\(stderr,)"[^"]*"(,\w+)*\);)+')
ERROR = re.compile(r'hoc_execerror\("(?P<text>[^"]*)",("[^"]*"|0|\(char\*\)0)\);')
ONLY_WITH_CVODE = re.compile(r"\{?(extern int cvode_active_;)?if\(cvode_active_\)\{hoc_execerror\([^()]*\);\}\}?")
# A draw from the h.Random that a POINTER holds. The NMODL up to the closing brace is for when it holds none.
DRAW = re.compile(
    r"(double value;)?if\(_p_(?P<stream>\w+)\)\{(?P<result>\w+)=nrn_random_pick"
    r"\((RANDCAST |\(Rand\*\))?_p_(?P=stream)\);"
    r"(?P<returns>return value;)?\}else\{(if\(_nt!=nrn_threads\)\{hoc_execerror\([^()]*\);\})?"
    r"(?P<needs_one>hoc_execerror\([^()]*\);\})?"
)
_SETS_STREAM = re.compile(r"\(&_p_(\w+)\);if\(ifarg\(1\)\)\{\*pv\d?=nrn_random_arg\(1\);|nrnran123_setids\((\w+),")


def normal_form(c: str) -> str:
    """Without comments, includes and conditions of compilation, and with spaces only between words."""
    words = " ".join(_DIRECTIVE.sub("", _COMMENT.sub(" ", c)).split())
    return re.sub(r"(?<!\w) | (?!\w)", "", words)


def is_known(c: str) -> bool:
    """For C among statements, in normal form."""
    return c in ("", "}", BREAK) or any(
        idiom.fullmatch(c) for idiom in (RETURN, REFRESH, PRINT, ERROR, ONLY_WITH_CVODE, DRAW)
    )


def only_declares(c: str) -> bool:
    """For C outside all blocks, in normal form."""
    position = 0
    while position < len(c):
        if declaration := _DECLARATION.match(c, position):
            position = declaration.end()
        elif function := _FOR_CORENEURON.match(c, position):
            position, depth = function.end(), 1
            while depth and position < len(c):
                depth += {"{": 1, "}": -1}.get(c[position], 0)
                position += 1
        else:
            return False
    return True


def stream_set_by(c: str) -> str | None:
    """The random stream that this is the `setRNG` or `noiseFromRandom` of."""
    match = _SETS_STREAM.search(c)
    return match and (match[1] or match[2])

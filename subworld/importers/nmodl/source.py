"""A mod file's text: how it is read, what in it is not NMODL, and where each line came from."""

from __future__ import annotations

import codecs
import os
import re
from functools import lru_cache
from pathlib import Path

from ...model.mechanism import ModelError, ModSource

MOST_CHARACTERS = 1_000_000
MOST_INCLUDES = 100

# Each alternative takes its whole extent, so that nothing inside it is taken for another.
OUTSIDE_GRAMMAR = re.compile(
    r"""(?P<remark>[:?][^\n]*|\bTITLE\b[^\n]*|\bUNITSO(?:N|FF)\b|\bREPRESENTS[ \t]+\S+)
    |\bCOMMENT\b.*?(?:(?P<end_comment>\bENDCOMMENT)[^\n]*|\Z)
    |\bVERBATIM\b(?P<c>.*?)(?:(?P<end_c>\bENDVERBATIM\b)|\Z)
    |\bINCLUDE\s*"(?P<include>[^"\n]*)"
    |(?P<string>"[^"\n]*")""",
    re.DOTALL | re.VERBOSE,
)
_MARKER = re.compile(r":#line (\d{1,9}) (.*)")  # says which line of which file the next one is
_NAMED = re.compile(r"\b(?:SUFFIX|POINT_PROCESS|ARTIFICIAL_CELL)\s+(\w+)")


@lru_cache(maxsize=16)
def _markers(text: str) -> list[tuple[int, str, int]]:
    """Each one's line, its file, and what must be added to the lines after it."""
    found = ((number, _MARKER.fullmatch(line)) for number, line in enumerate(text.split("\n"), 1))
    return [(number, marker[2], int(marker[1]) - number - 1) for number, marker in found if marker]


def place(source: ModSource, line: int) -> str:
    """The file and the line that the source has at this line."""
    _, name, offset = max((marker for marker in _markers(source.text) if marker[0] < line), default=(0, source.name, 0))
    return f"{name}, line {line + offset}"


def refusal(source: ModSource, line: int, problem: str) -> ModelError:
    advice = "If NEURON accepts the file, run this model in NEURON itself: see docs/porting.md"
    return ModelError(f"{place(source, line)}: {problem}. {advice}")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def mod_files(folder: Path) -> list[Path]:
    """Hidden files are no models: macOS leaves one beside each file on a foreign disk."""
    paths = sorted(folder.iterdir())
    return [path for path in paths if path.suffix.lower() == ".mod" and path.is_file() and path.name[0] != "."]


def name_in(path: Path) -> str:
    """That of the file's mechanism, without parsing it."""
    named = _NAMED.search(OUTSIDE_GRAMMAR.sub(" ", _text_of(path)))
    return named[1] if named else path.stem


def read_source(path: str | os.PathLike[str]) -> ModSource:
    """The mod file at `path`, with the files that it includes. Raises ModelError if one of those is missing."""
    return ModSource(Path(path).name, _with_includes(Path(path), []))


def _text_of(path: Path) -> str:
    with open(path, "rb") as file:
        content = file.read(4 * MOST_CHARACTERS)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")  # DOS ended a file with the first


def _with_includes(path: Path, included: list[Path]) -> str:
    source = ModSource(path.name, _text_of(path))

    def expand(match: re.Match[str]) -> str:
        if (name := match["include"]) is None:
            return match[0]
        line, other = line_at(source.text, match.end()), path.parent / name
        included.append(other)
        if len(included) > MOST_INCLUDES:
            raise refusal(source, line, f"there are more than {MOST_INCLUDES} INCLUDEs; does a file include itself?")
        if not os.path.isfile(other):
            raise ModelError(f"{place(source, line)}: there is no file {name!r} to include, in {path.parent}")
        return f"\n:#line 1 {other.name}\n{_with_includes(other, included)}\n:#line {line} {path.name}\n"

    text = OUTSIDE_GRAMMAR.sub(expand, source.text)
    check_size(ModSource(path.name, text))
    return text


def check_size(source: ModSource) -> None:
    if len(source.text) > MOST_CHARACTERS:
        line = line_at(source.text, MOST_CHARACTERS)
        raise refusal(source, line, f"the text goes on past {MOST_CHARACTERS:,} characters")

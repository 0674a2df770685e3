"""The text of a morphology file, and errors that point into it."""

from __future__ import annotations

import codecs
import re
from os import PathLike
from pathlib import Path

from ...model.mechanism import ModelError
from ...model.outline import LARGEST

NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SMALLEST = 1e-12  # µm. A smaller diameter counts as zero

_IS_NUMBER = re.compile(NUMBER).fullmatch
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source:
    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = path
        data = Path(path).read_bytes()
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
        # Only comments and names go beyond ASCII, so their code page does not matter. Old files end with Ctrl-Z.
        text = data.decode(encoding, "replace").rstrip("\x1a\0")
        self.lines = re.split(r"\r*\n|\r", text)

    def error(self, line: int, what: str) -> ModelError:
        return ModelError(f"{self.path}, line {line}: {what}")

    def number(self, line: int, word: str) -> float:
        if not _IS_NUMBER(word):
            advice = "; write decimals with a point" if _IS_NUMBER(word.replace(",", ".")) else ""
            raise self.error(line, f"expected a number, not {word!r:.40}{advice}")
        if not abs(value := float(word)) < LARGEST:
            raise self.error(line, f"the number {word:.40} is too large")
        return value

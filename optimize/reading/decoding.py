"""From the bytes of a file to plain text, a block at a time."""

from __future__ import annotations

import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from subworld.recording.encodings import encoding_of, repaired

from .refusals import ReadError
from .table import SIZE_LIMIT

_BLOCK = 2**15  # characters: what is in memory as text, and what one odd line can slow down
_PLAIN_FORMS = {0x2212: "-", 0x2019: "'", 0xFEFF: "", 0x200B: ""}
_FIXED_SPACE_IN_THOUSANDS = re.compile(r"[\xa0\u2009\u202f](?<=\d.)(?=\d{3}(?!\d))")
_FIXED_SPACE_ELSEWHERE = re.compile(r"[\xa0\u2009\u202f](?<=\d.)(?!\d{3}(?!\d))-?\d")


def check_size(path: Path, size: int) -> None:
    if size > SIZE_LIMIT:
        raise ReadError(f"{path} is larger than the limit for text, {SIZE_LIMIT >> 30} GiB; cut it, or save it as NWB")


def blocks_of(path: Path) -> Iterator[str]:
    """Each has whole lines, which all end in a line feed. A pipe will do."""
    check_size(path, path.stat().st_size)
    with path.open("rb") as raw:
        encoding = encoding_of(raw.peek(2000)[:2000])
        errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
        file, size, has_ended = io.TextIOWrapper(raw, encoding, errors), 0, False
        while block := file.read(_BLOCK):
            block += file.readline(SIZE_LIMIT)
            size += len(block)
            check_size(path, size)
            text = block.rstrip("\0")  # some recorders pad their files
            if "\0" in text or (has_ended and text):
                raise ReadError(f"{path} is not text, nor in a binary format that bbsfarm reads")
            has_ended = len(text) < len(block)
            yield normalised(text if text.endswith("\n") else text + "\n")


def normalised(text: str) -> str:
    if not text.isascii():
        text = repaired(text)
        if not _FIXED_SPACE_ELSEWHERE.search(text):  # once it is a plain space, it could pass for a separator
            text = _FIXED_SPACE_IN_THOUSANDS.sub("'", text)
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_FORMS)
    return text.replace("\x1a", "")

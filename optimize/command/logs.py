"""`bbsfarm run --logs`: each rank's output in its own file, and the ends of those files when the job fails."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from textwrap import indent

from subworld.ranks import output

_MOST_FILES = 4  # whose ends are shown
_MOST_LINES = 20
_MOST_BYTES = 4000


class Logs:
    def __init__(self, folder: str) -> None:
        if not folder:
            raise ValueError("--logs takes the name of a folder")
        self._folder = folder
        self._starts: dict[Path, int] = {}  # for each rank's file, the bytes that earlier jobs have left in it

    def python(self, ranks: int) -> list[str]:
        """Prepares a job, and returns what its ranks run in place of Python."""
        try:
            os.makedirs(self._folder, exist_ok=True)
        except OSError as error:
            raise ValueError(f"cannot make the folder {self._folder} for --logs: {error.strerror}") from None
        files = [Path(output.file_of(self._folder, rank)) for rank in range(ranks)]
        self._starts = {file: file.stat().st_size if file.exists() else 0 for file in files}
        redirect = [sys.executable, "-I", "-S", output.__file__, os.path.abspath(self._folder), str(ranks)]
        return [*redirect, sys.executable, "-u"]  # with no buffers, in C either, a kill loses nothing

    def last_words(self) -> str:
        """What this job has written last: on the master, and on the ranks that were the last to write."""
        endings = {file: ending for file in self._starts if (ending := self._ending(file))}
        master = next(iter(self._starts))
        shown: dict[str, Path] = {}  # an error that the ranks share is shown once
        for file in sorted(endings, key=lambda file: (file != master, -file.stat().st_mtime)):
            shown.setdefault(endings[file], file)
        parts = [f"{file} ends with:\n{indent(ending, '    ')}" for ending, file in shown.items()]
        return "\n".join([f"Its output is in {self._folder}", *parts[:_MOST_FILES]])

    def _ending(self, file: Path) -> str:
        with suppress(OSError), open(file, "rb") as stream:
            stream.seek(max(self._starts[file], file.stat().st_size - _MOST_BYTES))
            return "\n".join(stream.read(_MOST_BYTES).decode(errors="replace").splitlines()[-_MOST_LINES:])
        return ""

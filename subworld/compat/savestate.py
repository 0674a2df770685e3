"""`h.SaveState` and `h.BBSaveState`. They import the engine late, so that `import bbs` stays light."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar
from weakref import WeakSet

from ..model.mechanism import ModelError
from .base import Strict
from .files import File
from .points import PointObject

if TYPE_CHECKING:
    from ..engine.checkpoint import Checkpoint
    from .vector import Vector


def _name_of(file: File, close: float) -> str:
    if not isinstance(file, File):
        raise TypeError(f"a state is written to and read from an h.File, such as h.File('state.dat'); not {file!r}")
    if close not in (0, 1):
        raise ValueError(f"close is 0 or 1, not {close!r}")
    if not file.getname():
        raise ValueError("the h.File has no name; make it with one, or open it")
    return file.getname()


class SaveState(Strict):
    """This rank's states, time, pending events, weights and synapses' parameters, in memory or in a file.

    It fits the same model on the same rank only. `BBSaveState` can move cells to other ranks.
    """

    _saved: Checkpoint | None = None
    _origin = "the saved state"
    _is_new_from_file = False

    def _present(self) -> Checkpoint:
        if self._saved is None:
            raise ModelError("nothing has been saved")
        return self._saved

    def save(self) -> None:
        """Keeps the present state. Raises ModelError before `finitialize`."""
        from . import resuming

        self._saved = resuming.capture_rank()
        self._origin, self._is_new_from_file = SaveState._origin, False

    def restore(self, keep_queue: float = False) -> None:
        """Goes back to the saved state; with `keep_queue`, the pending events stay as they are.

        As in NEURON, the parameters of channels and clamps keep their values, and random streams go on. The first
        call after `fread` puts the streams where they were saved, so that the run goes on as it would have. Raises
        ModelError if nothing is saved, or the cells or connections differ; the model then stays as it was.
        """
        from . import resuming

        resuming.restore_rank(self._present(), self._origin, not keep_queue, self._is_new_from_file)
        self._is_new_from_file = False

    def fwrite(self, file: File, close: float = True) -> float:
        """Writes what `save` has kept. An earlier file stays whole until the new one is complete. Returns 1.

        Args:
            file: An `h.File` with a name, which each rank has for itself. It need not be open.
            close: With 0 the file is left open at its end, for data of your own.

        Raises:
            ModelError: Nothing is saved.
            OSError: The file cannot be written.
        """
        from ..engine.statefile import bytes_of, write_whole

        name, saved = _name_of(file, close), self._present()
        file.close()
        write_whole(Path(name), bytes_of([saved]))
        if not close:
            file.aopen(name)
        return 1.0

    def fread(self, file: File, close: float = True) -> float:
        """Takes the state that `fwrite` has written. The model does not change until `restore`. Returns 1.

        Args:
            file: An `h.File` with a name. It need not be open.
            close: With 0 the file is left open, at the data of your own that follow the state.

        Raises:
            ModelError: The file is damaged, cut short, foreign or too new.
            OSError: It cannot be read.
        """
        from . import resuming

        name = _name_of(file, close)
        file.close()
        self._saved, end = resuming.read_rank(Path(name))
        self._origin, self._is_new_from_file = f"the state in {name}", True
        if not close:
            file.ropen(name)
            file.seek(end)
        return 1.0


class BBSaveState(Strict):
    """Saves and restores cells by their gids, so that a run can go on with other ranks, threads or placement.

    A cell's state has its voltages, states, random streams' positions, pending events, the weights of its inputs and
    the parameters of its synapses. A cell with no gid, such as a `NetStim`, goes with the cells that it drives, and is
    left out if there are none. Build the same model, and call `pc.set_maxstep` and `h.finitialize` before restoring.

    All ranks save and restore together. A file that is damaged, cut short, foreign, too new or of other cells raises
    ModelError on all of them, and one that cannot be opened OSError. The model then stays as it was.
    """

    _ignored: ClassVar[WeakSet[PointObject]] = WeakSet()  # as in NEURON, one list serves all

    def save(self, name: str | PathLike[str]) -> float:
        """Writes this rank's cells to the file `name`. Ranks that all give one name share that file. Returns 1."""
        from .resuming import ByGid

        ByGid(self._ignored).save(Path(name))
        return 1.0

    def restore(self, name: str | PathLike[str]) -> float:
        """Takes the time and this rank's cells from the file `name`, which may hold others too. Returns 1.

        As in NEURON it drops all other events, those of `cvode.event` too, and vectors play no further steps until
        `vector_play_init`. Vectors that record go on; `h.frecord_init()` starts them afresh.
        """
        from .resuming import ByGid

        ByGid(self._ignored).restore(Path(name))
        return 1.0

    def save_test(self) -> float:
        """Writes the time to bbss_out/tmp, and each cell to bbss_out/tmp.<gid>.<rank>. Returns 0."""
        from .resuming import ByGid

        ByGid(self._ignored).save_each(Path("bbss_out"))
        return 0.0

    def restore_test(self) -> float:
        """Like `restore`, from the files in/tmp and in/tmp.<gid>; or from bbss_in, if there is no in/tmp. Returns 0.

        They are copies of those of `save_test`. A cell's file begins with an added line that holds a 1.
        """
        from .resuming import ByGid

        is_documented = Path("bbss_in/tmp").exists() and not Path("in/tmp").exists()  # NEURON's manual names that one
        ByGid(self._ignored).restore_each(Path("bbss_in" if is_documented else "in"))
        return 0.0

    def save_test_bin(self) -> float:
        """Like `save_test`, into binbufout: each cell to <gid>.<bytes>, and that number to <gid>.size. Returns 0."""
        from .resuming import ByGid

        ByGid(self._ignored).save_sized(Path("binbufout"))
        return 0.0

    def restore_test_bin(self) -> float:
        """Like `restore`, from the folder binbufin, which is a copy of that of `save_test_bin`. Returns 0."""
        from .resuming import ByGid

        ByGid(self._ignored).restore_sized(Path("binbufin"))
        return 0.0

    def save_request(self, gids: Vector, sizes: Vector) -> float:
        """Fills the vector `gids` with this rank's, and `sizes` with the bytes that each takes. Returns how many."""
        from .resuming import ByGid

        found = {gid: len(content) for gid, content in ByGid(self._ignored).files()}
        gids.from_python(list(found))
        sizes.from_python(list(found.values()))
        return float(len(found))

    def ignore(self, point: PointObject | None = None) -> float:
        """Leaves a `point` process and its inputs out of saving and restoring; with none, empties that list. Returns 0.

        So one of the two models may have a point that the other lacks. Raises TypeError for anything else.
        """
        if point is None:
            self._ignored.clear()
        elif isinstance(point, PointObject):
            self._ignored.add(point)
        else:
            raise TypeError(f"BBSaveState can ignore a point process, not {point!r}")
        return 0.0

    def vector_play_init(self) -> float:
        """After a restore, has the vectors play on from the present time. Returns 0."""
        from .resuming import play_on

        play_on(-math.inf)
        return 0.0

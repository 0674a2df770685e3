"""The model that the flags name."""

from __future__ import annotations

import runpy
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from subworld import Cell
from subworld.model.places import soma_of
from subworld.model.regions import listed

from ...fitting.bench import Values
from ...fitting.cells import NAMES, builtin_model
from ...fitting.targets import TraceTarget
from ...space import Dimension, Params, Space

_DT = {"point": 0.1, "conductances": 0.05}
_OPTIONS = "values", "v_init", "settle", "dt", "celsius", "max_dt"  # those of `Fitting` that a Python file may set


class Model(NamedTuple):
    cell: Cell
    space: dict[str, Dimension]
    options: dict[str, Any]  # for `Fitting`

    def midway(self) -> Cell:
        """The cell at the middle of the space."""
        params = Space(self.space).params([0.5] * len(self.space))
        return self.cell.with_values(self.options.get("values", dict)(params))

    @property
    def soma(self) -> str:
        return soma_of(self.cell.sections, self.cell.regions)


def users(args: Namespace) -> Model | None:
    """None if the flags name a built-in model."""
    if args.model in NAMES:
        return None
    if not (file := Path(args.model)).is_file():
        raise ValueError(f"--model is {' or '.join(NAMES)}, or a file; there is no file {file}")
    model = _with_flags(_from_script(file) if file.suffix == ".py" else Model(Cell.load(file), {}, {}), args)
    if not model.space:
        paths = [path for path in model.cell.values if path.startswith(f"{model.soma}.")]
        raise ValueError(f"say what to fit in {file}, with --vary PATH=LOW:HIGH. Its soma has {listed(paths, 30)}")
    try:
        model.midway()
    except Exception as error:
        raise ValueError(f"{file} fails in the middle of its space:\n{_own_part(error, file)}") from None
    return model


def built_in(args: Namespace, targets: list[TraceTarget]) -> Model:
    if (args.model_dt or 0) > _DT[args.model]:
        raise ValueError(f"the model {args.model} needs a --model-dt of {_DT[args.model]} ms at most")
    cell, space = builtin_model(args.model, targets)
    # The point cell starts at its rest, so only a current can leave it unsettled.
    is_settled = args.model == "point" and not any(target.protocol.current(0) for target in targets)
    return _with_flags(Model(cell, dict(space), {"dt": _DT[args.model]} | ({"settle": 0} if is_settled else {})), args)


def _with_flags(model: Model, args: Namespace) -> Model:
    flagged = {"dt": args.model_dt, "celsius": args.celsius, "max_dt": args.max_dt}
    options: dict[str, Any] = {"dt": 0.025, "celsius": 6.3, "settle": 300} | model.options
    options |= {name: value for name, value in flagged.items() if value is not None}
    if "values" in options:
        added = [path for path, _ in args.vary if path not in model.space]
        options["values"] = partial(_with_paths, options["values"], added)
    return Model(model.cell, model.space | dict(args.vary), options)


def _with_paths(values: Callable[[Params], Values], paths: list[str], params: Params) -> Values:
    """A file's function knows nothing of the paths that --vary adds."""
    own = {name: value for name, value in params.items() if name not in paths}
    return {**values(own), **{path: params[path] for path in paths}}


def _own_part(error: Exception, file: Path) -> str:
    """The traceback from the user's file on."""
    own = traceback.TracebackException.from_exception(error)
    while own.stack and own.stack[0].filename != str(file):
        del own.stack[0]
    return "".join(own.format()).rstrip()


def _from_script(file: Path) -> Model:
    sys.path.insert(0, str(file.absolute().parent))
    try:
        names = runpy.run_path(str(file))
    except Exception as error:
        raise ValueError(f"{file} has failed:\n{_own_part(error, file)}") from None
    if not isinstance(names.get("cell"), Cell) or not isinstance(names.get("space", {}), dict):
        raise ValueError(f"{file} must define `cell`, a Cell, and may define `space`, a dict as in minimize")
    return Model(names["cell"], names.get("space", {}), {name: names[name] for name in _OPTIONS if name in names})

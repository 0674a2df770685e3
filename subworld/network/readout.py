"""The work of `Network.from_neuron`: read on each rank, merge, and check."""

from __future__ import annotations

import math
from collections.abc import Mapping

from numpy.typing import ArrayLike

from ..checks import check_positive
from ..engine.arguments import as_numbers
from ..importers.live import networks, running
from ..importers.live.hoc import interpreter
from ..model.mechanism import ModelError
from ..ranks import group as groups
from .comparison import Comparison
from .merging import Whole, merge
from .starting import Start


def read_out(
    check: float, tolerance: float, v_init: float | None, spike_times: Mapping[object, ArrayLike]
) -> tuple[Whole, Start]:
    """Collective. Any rank's ModelError is raised on all."""
    check_positive(tolerance=tolerance)
    if check is True or not 0 <= check < math.inf:
        raise ValueError(f"check is a time in ms, or 0 for no check, not {check!r}")
    v = running.usual_v_init() if v_init is None else float(as_numbers(v_init, "v_init"))
    group, hosts = groups.current(), int(interpreter().ParallelContext().nhost())
    if hosts not in (1, group.size):
        raise ModelError(f"NEURON's network lies on {hosts} ranks, but {group.size} are here to read it")
    problem = None
    try:
        voltages = networks.start(v)
        times = {key: as_numbers(own, f"the times of {key}", 0).ravel().tolist() for key, own in spike_times.items()}
        live = networks.LiveNetwork(v, voltages, times)
    except ModelError as error:
        problem = error
    texts = group.allgather(problem and str(problem), "reading NEURON")
    if problem:
        raise problem
    for rank, text in enumerate(texts):
        if text:
            raise ModelError(f"on rank {rank}: {text}")
    whole = merge(live.share, group, is_split=hosts > 1)
    if not whole.share.members:
        raise ModelError("NEURON holds no cell; build the network there first")
    start = Start(v, {member.gid: member.voltages for member in whole.share.members if member.voltages})
    if check:
        Comparison(live, whole, start, tolerance).check(check)
    return whole, start

"""Keeps the thread pools of BLAS and OpenMP within a rank's share of its node. Left alone, each takes every core."""

from __future__ import annotations

import os

from . import cores

_COMMON = "OMP_NUM_THREADS"  # which OpenBLAS, MKL and BLIS obey too, unless their own is set
_OPENBLAS = ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OPENBLAS_DEFAULT_NUM_THREADS")
_MKL = ("MKL_NUM_THREADS", "MKL_DOMAIN_NUM_THREADS")
_BLIS = ("BLIS_NUM_THREADS",)
_OWN = {"openblas": _OPENBLAS, "mkl": _MKL, "blis": _BLIS, "flexiblas": _OPENBLAS + _MKL + _BLIS}

_limit: int | None = None  # the last that was set here


def limit_by_launcher() -> None:
    """A cautious share, for which the ranks need not talk: as if all that the launcher put here had the same cores."""
    ranks = cores.count_in("OMPI_COMM_WORLD_LOCAL_SIZE") or cores.count_in("MPI_LOCALNRANKS")
    if ranks:
        limit(cores.fair_share(cores.affinity(), [cores.affinity()] * ranks))


def limit(threads: int) -> None:
    """Holds for the libraries that are loaded, for later ones and for child processes. The user's numbers stand."""
    global _limit
    if threads == _limit or os.environ.get(_COMMON, "") not in ("", str(_limit)):
        return
    from threadpoolctl import ThreadpoolController  # a serial run never needs it

    os.environ[_COMMON] = str(threads)
    for pool in ThreadpoolController().lib_controllers:
        is_users = any(map(os.environ.get, _OWN.get(pool.internal_api, ())))
        if not is_users and (pool.num_threads == _limit or (pool.num_threads or 0) > threads):
            pool.set_num_threads(threads)
    _limit = threads

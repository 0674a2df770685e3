"""Ranks share the cores of their node among their BLAS threads."""

import pytest

from subworld.ranks import cores

UNSET = {"OPENBLAS_NUM_THREADS": "", "OMP_NUM_THREADS": ""}
pytestmark = pytest.mark.skipif(cores.usable() < 2, reason="with one core there is nothing to share")

# numpy's BLAS is loaded before bbs, and scipy's after it.
POOLS = """
    import threadpoolctl
    def pools(): return [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    before = pools()
    pc = ParallelContext()
    import scipy.linalg
    show([before, pools(), os.environ["OMP_NUM_THREADS"]])
"""
# The launcher's own binding, if any, is undone: the ranks all get the same two cores.
TWO_CORES = f"import os; os.sched_setaffinity(0, {sorted(cores.affinity())[:2]})\n"


def run(launcher, ranks, env=None, start=TWO_CORES):
    script = launcher.script(POOLS)
    script.write_text(start + script.read_text())
    return launcher.run(ranks, script, env=UNSET | (env or {})).shown


def test_ranks_share_the_cores_and_a_serial_run_is_left_alone(launcher):
    assert run(launcher, 2) == [[[1], [1, 1], "1"]] * 2
    assert run(launcher, 0) == run(launcher, 1) == [[[2], [2, 2], ""]]


@pytest.mark.parametrize(("variable", "common"), [("OMP_NUM_THREADS", "2"), ("OPENBLAS_NUM_THREADS", "1")])
def test_the_users_number_stands(launcher, variable, common):
    assert run(launcher, 2, {variable: "2"}) == [[[2], [2, 2], common]] * 2


def test_the_number_for_one_library_leaves_the_others_limited(launcher):
    assert run(launcher, 2, {"MKL_NUM_THREADS": "2"}) == [[[1], [1, 1], "1"]] * 2


def test_ranks_count_each_other_if_the_launcher_does_not_say(launcher):
    silent = "[os.environ.pop(name, 0) for name in ('MPI_LOCALNRANKS', 'OMPI_COMM_WORLD_LOCAL_SIZE')]\n"
    assert run(launcher, 2, start=TWO_CORES + "from mpi4py import MPI\n" + silent) == [[[2], [1, 1], "1"]] * 2


def test_the_cautious_share_is_raised_when_the_ranks_know_better(job):
    source = """
        import threadpoolctl
        from subworld.ranks import threads
        for share in (1, 2):
            threads.limit(share)
            show([threadpoolctl.threadpool_info()[0]["num_threads"], os.environ["OMP_NUM_THREADS"]])
    """
    assert job(0, source, env=UNSET).shown == [[1, "1"], [2, "2"]]

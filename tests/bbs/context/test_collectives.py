import os
import sys

import pytest

ORACLE = """
    pc.subworlds(3)
    def task(x):
        rank, n = int(pc.id()), int(pc.nhost())
        gathered, swapped, summed, sent = Vector(), Vector(), Vector([rank, x]), Vector([rank] * (rank + 1))
        pc.allgather(rank * x, gathered)
        pc.alltoall(Vector(range(rank, rank + 3)), Vector([2, 0, 1]), swapped)
        pc.allreduce(summed, 1)
        mine = [
            [pc.allreduce(rank + x, kind) for kind in (1, 2, 3)], pc.broadcast(sent, 2), pc.barrier() >= 0,
            *map(list, (gathered, swapped, summed, sent)),
            pc.py_alltoall([(rank, k) for k in range(n)]), pc.py_allgather({"r": rank}), pc.py_gather(rank, 1),
            pc.py_scatter(list("abc") if rank == 2 else None, 2), pc.py_broadcast([rank], 1),
            pc.id_world() % 3, pc.nhost_world(), pc.nhost_bbs(),
        ]
        return pc.py_gather(mine, 0)
    pc.runworker()
    for x in range(1, 5):
        pc.submit(x, task, x)
    results = {}
    while pc.working():
        results[int(pc.userid())] = pc.pyret()
    pc.pack(1, "two")
    pc.post(1.0, Vector([3, 4]), {"five": 5})
    pc.post("1", 6)
    pc.take("1")
    items = [pc.upkscalar(), pc.upkstr(ref("")), list(map(float, pc.upkvec())), pc.upkpyobj()]
    show([[results[x] for x in sorted(results)], items, pc.look(1), pc.look_take(1), pc.upkscalar(), pc.look(1)])
    pc.done()
"""


@pytest.mark.mpich
def test_a_script_gives_what_it_gives_under_neuron(job):
    setup = "\n    from neuron import h; h.nrnmpi_init(); pc, Vector, ref = h.ParallelContext(), h.Vector, h.ref"
    library = {"MPI_LIB_NRN_PATH": os.path.join(sys.prefix, "lib/libmpi.so.12")}
    neurons = job(6, setup + ORACLE + "    h.quit()", env=library)
    ours = job(6, "\n    pc, Vector, ref = ParallelContext(), list, lambda x: [x]" + ORACLE)
    assert ours.value == neurons.value


def test_numpy_arrays_and_strings(job):
    outcome = job(
        2,
        """
        pc = ParallelContext()
        rank, filled, text = pc.id(), np.empty(0), ["master" if pc.id() == 0 else ""]
        pc.allgather(rank + 0.5, filled)
        pc.allreduce(largest := np.array([rank, -rank]), 2)
        results = [filled.tolist(), largest.tolist(), pc.broadcast(text, 0), text, pc.broadcast(str(rank), 0),
                   pc.alltoall([rank, rank], [1, 1]).tolist(), raised(pc.allgather, 1, np.zeros(3)),
                   raised(pc.allreduce, 1, 4), raised(pc.py_alltoall, [1]), pc.py_alltoall([None, None], -1)]
        if rank:
            show(results)
        """,
    )
    *values, resize, kind, length, sizes = outcome.value
    assert values == [[0.5, 1.5], [1, 0], 6, ["master"], "0", [0, 1]]
    assert "cannot be resized" in resize
    assert "1 (sum), 2 (maximum) or 3 (minimum)" in kind
    assert "each of the 2 ranks" in length
    assert sizes == [0, 0]


def test_messages_larger_than_one_mpi_call(job):
    outcome = job(
        4,
        """
        import subworld.ranks.group
        subworld.ranks.group.BLOCK = 1000
        pc = ParallelContext()
        pc.subworlds(2)
        def task(data):
            parts = pc.py_allgather(data[: 1000 * (pc.id() + 1)])
            return np.concatenate([*parts, *pc.py_alltoall([data[pc.id() :], data[:3]]), pc.py_broadcast(data, 1)])
        pc.runworker()
        data = np.arange(30000)
        expected = np.concatenate([data[:1000], data[:2000], data, data[1:], data])
        show([np.array_equal(result, expected) for result in pc.call("all", task, data)])
        pc.done()
        """,
    )
    assert outcome.value == [True, True]


def test_a_context_on_the_users_own_communicator(job):
    outcome = job(
        5,
        """
        from mpi4py import MPI
        world = MPI.COMM_WORLD
        pc = ParallelContext(comm=world.Split(world.rank % 2))
        pc.subworlds(1)
        pc.runworker()
        show(pc.call("all", lambda: [MPI.COMM_WORLD.rank, pc.id_world(), pc.comm.size]))
        pc.done()
        """,
    )
    assert sorted(outcome.shown) == [[[0, 0, 1], [2, 1, 1], [4, 2, 1]], [[1, 0, 1], [3, 1, 1]]]


@pytest.mark.usefixtures("compiled")
def test_the_timers_account_for_a_run(job):
    outcome = job(
        2,
        """
        from models import ring
        pc = ParallelContext()
        net = ring(200)
        net.initialize()
        pc.mech_time()
        start, wait = pc.time(), pc.wait_time()
        net.run(50)
        show(dict(wall=pc.time() - start, wait=pc.wait_time() - wait, step=pc.step_time(), integ=pc.integ_time(),
                  event=pc.event_time(), send=pc.send_time(), hh=pc.mech_time("hh"), typed=pc.mech_time(17),
                  barrier=pc.step_wait(), off=pc.step_wait(-1), transfer=pc.vtransfer_time()))
        """,
    )
    for times in outcome.shown:
        assert 0 < times["hh"] == times["typed"] < times["integ"] < times["step"]
        assert min(times["event"], times["send"], times["wait"], times["barrier"]) > 0
        assert times["step"] + times["wait"] < times["wall"] + 0.01
        assert times["off"] == times["transfer"] == 0

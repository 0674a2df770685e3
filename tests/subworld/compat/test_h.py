"""What `h` does beyond matching NEURON; see tests/parity for that."""

import pytest
from launching import EXAMPLES
from models import DATA, reference, steps_and_gids

pytestmark = pytest.mark.usefixtures("compiled")


def printed_spikes(outcome):
    return steps_and_gids(*zip(*(map(float, line.split()) for line in outcome.out.splitlines()[1:])))


def test_the_ring_and_the_random_net_of_the_paper(job):
    assert printed_spikes(job(3, EXAMPLES / "ring.py")) == reference(DATA / "ring_spikes.txt")
    spikes = printed_spikes(job(2, EXAMPLES / "random_net.py"))
    assert len(spikes) == 43
    assert spikes[-1] == (round(36.675 / 0.025), 11)


def test_an_ensemble_with_the_same_gids_over_subworlds(job):
    out = job(5, EXAMPLES / "ring_sweep.py").out
    assert "delay 1 ms: 33 spikes" in out
    assert out == job(0, EXAMPLES / "ring_sweep.py").out


def test_a_swept_bar_drives_the_cells_tuned_to_it(job):
    assert job(3, EXAMPLES / "retina.py").out.splitlines() == [
        "A horizontal bar drives 25 horizontal and 0 vertical cells",
        "A vertical bar drives 0 horizontal and 25 vertical cells",
    ]


def test_what_is_unsupported_is_named(job):
    outcome = job(
        0,
        """
        from bbs import h
        soma = h.Section()
        for statement in ("h.Matrix", "h('forall print 1')", "h.load_file('cell.hoc')", "soma.insert('extracellular')",
                          "h.CVode().active(1)", "h.Impedance()", "h.celcius = 37", "soma.diameter = 1",
                          "h.ExpSyn(soma(0.5)).tau1 = 2", "h.Vector().fit()", "h.ParallelContext().nrnbbcore_write()",
                          "h.Random().MCellRan4()", "h.Izhi2007b(soma(0.5)).celltype = 5",
                          "h.NetCon(None, None).wieght = 1"):
            show([statement, raised(exec, statement, globals())])
        """,
    )
    names = "Matrix forall cell.hoc extracellular variable Impedance celcius diameter tau1 fit nrnbbcore_write"
    for (_, error), name in zip(outcome.shown, [*names.split(), "MCellRan4", "celltype", "wieght"], strict=True):
        assert name in error
        assert "run real NEURON in a subworld" in error


def test_mistakes_with_gids_are_named(job):
    outcome = job(
        2,
        """
        from ballstick import *
        pc.subworlds(2)
        def attempt(statement):
            cells = make_cells(4)
            first = cells[pc.id()]
            exec(statement)
            run(cells, 1)
        pc.runworker()
        for statement in ("first.listen_to(9)", "extra = BallAndStick(7)", "first.listen_to(2, delay=0.01)",
                          "pc.gid2cell(9)", "run(cells, 1); h.continuerun(float('nan'))",
                          "run(cells, 1); pc.psolve(float('inf'))", "pass"):
            show(raised(pc.call, 0, attempt, statement))
        pc.done()
        """,
    )
    *errors, fine = outcome.shown
    parts = ["gid 9", "gid 7 has two owners", "gid 2 has the delay 0.01", "gid 9"]
    parts += [f"ValueError: a run ends at a finite time in ms, not {time}" for time in ("nan", "inf")]
    for error, part in zip(errors, parts, strict=True):
        assert part in error
    assert fine is None


def test_statistics_and_cell_states_across_ranks(job, tmp_path):
    source = """
        from ballstick import *
        cells = make_cells(20)
        for gid, cell in cells.items():
            cell.listen_to((gid - 1) % 20)
        histogram, counts = h.Vector(3), [h.ref(0) for _ in range(3)]
        pc.max_histogram(histogram)
        settings = [pc.timeout(5), pc.timeout(), pc.spike_compress(3, 1), pc.spike_compress(-1), pc.set_maxstep(10)]
        run(cells)
        pc.prcellstate(11, f"of{pc.nhost()}")
        most = pc.spike_statistics(*counts)
        if pc.id() == 0:
            show([settings, most, [count[0] for count in counts], histogram[1], histogram[2]])
    """
    assert job(2, source).value == [[20, 5, 3, 3, 1], 1, [17, 33, 16], 33, 0]
    job(3, source)
    state = (tmp_path / "11_of2.nrndat").read_text()
    assert state == (tmp_path / "11_of3.nrndat").read_text()
    assert "hh.gnabar 0.12" in state
    assert "from gid 10" in state


def test_psolve_gives_up_on_a_rank_that_does_not_come(job):
    source = """
        from ballstick import *
        from subworld.kernel import driver
        cells = make_cells(2)
        pc.timeout(0.5)
        pc.set_maxstep(1)
        h.finitialize(-65)
        if pc.id():
            driver.advance = lambda *args: time.sleep(600)
        pc.psolve(10)
    """
    assert "pc.timeout(seconds) sets this limit" in job(2, source, status=1).err


def test_one_cell_runs_again_from_the_saved_spikes(job):
    source = """
        from ballstick import *
        def trace(cells, spikes=()):
            for gid, cell in cells.items():
                cell.listen_to((gid - 1) % 20, delay=1.0123)
            v, pattern = h.Vector().record(cells[5].soma(0.5)._ref_v), h.PatternStim()
            pattern.fake_output = 1
            pattern.play(*map(h.Vector, zip(*spikes)))
            return run(cells), list(v)
        spikes, whole = trace(make_cells(20))
        pc.gid_clear()
        again, alone = trace({5: BallAndStick(5)}, spikes)
        show([whole == alone, len(again), again == [spike for spike in spikes if spike[1] == 5]])
    """
    assert job(0, source).value == [True, 2, True]


def test_cells_of_one_shape_share_a_group_and_parameters_change_with_no_rebuild(job):
    source = """
        from ballstick import *
        from subworld.compat.runtime import runtime
        cells = make_cells(30)
        for gid, cell in cells.items():
            cell.dend.L += gid
            cell.listen_to((gid + 1) % 30)
        h.finitialize(-65)
        built = runtime.build
        cells[3].soma.gnabar_hh, cells[4].dend.diam, h.celsius, h.dt = 0.2, 2, 20, 0.01
        cells[5].inputs[0].delay = cells[5].inputs[0].weight[0] = 3
        h.finitialize(-65)
        show([runtime.build is built, [cohort.count for cohort in built.blueprint.population.cohorts]])
    """
    assert job(0, source).value == [True, [30]]


@pytest.mark.slow
def test_10000_tasks_that_build_run_and_drop_a_network_leave_memory_flat(job):
    source = """
        import gc, psutil
        from ballstick import *
        from models import ring
        gc.disable()
        def task(k):
            if k % 2:
                return ring(2).run(1)
            cells = make_cells(2)
            cells[1].listen_to(0)
            v = h.Vector().record(cells[0].soma(0.5)._ref_v)
            run(cells, 1)
        for count in (1000, 9000):
            for wave in range(count // 100):
                pc.map(task, range(100))
                gc.collect() if wave % 10 == 9 else None
            show(psutil.Process().memory_info().rss / 2**20)
        show(len(h.allsec()))
    """
    early, late, sections = job(0, source).shown
    assert late < early + 5
    assert sections == 0


def test_one_rank_alone_may_send_an_event(job):
    source = """
        from ballstick import *
        cells = make_cells(2)
        def kick():
            if pc.id():
                cells[1].inputs.append(h.NetCon(None, cells[1].synapse, 0, 0, 0.01))
                cells[1].inputs[-1].event(3)
                h.fcurrent()
        handler = h.FInitializeHandler(kick)
        show(run(cells, 10)) if pc.id() else run(cells, 10)
    """
    assert job(2, source).value == [[pytest.approx(2.05), 0], [pytest.approx(5.05), 1]]


def test_a_task_draws_the_same_default_streams_wherever_it_runs(job):
    source = """
        from bbs import ParallelContext, h
        from optimize import Real, minimize
        def streams(_):
            return [h.NetStim().id3 for _ in range(2)]
        kept, pc = h.NetStim(), ParallelContext()
        pc.runworker()
        trials = minimize(streams, {"x": Real(0, 1)}, method="random", evaluations=200, progress=False).trials
        show([streams(0), list(pc.map(streams, range(3))), list({trial.value for trial in trials}), streams(0)])
        pc.done()
    """
    assert job(2, source).value == [[2, 3], [[2, 3]] * 3, [[2, 3]], [4, 5]]


def test_a_spike_callback_on_one_rank_leaves_the_spikes_alone(job):
    source = """
        from ballstick import *
        cells, called = make_cells(4), []
        for gid, cell in cells.items():
            cell.listen_to((gid - 1) % 4)
        plain = run(cells, 12)
        if 1 in cells:
            listener = h.NetCon(cells[1].soma(1)._ref_v, None, sec=cells[1].soma)
            listener.record(lambda: called.append(h.t))
        again = run(cells, 12)
        if called:
            show([len(plain), again == plain, called == [time for time, gid in plain if gid == 1]])
    """
    assert job(2, source).value == [4, True, True]


def test_a_step_after_a_run_that_diverged_needs_a_new_start(job):
    source = """
        from bbs import h
        soma = h.Section().insert("pas")
        soma.g_pas = -0.039
        h.finitialize(-65)
        show([raised(h.continuerun, 100).partition(":")[0], raised(h.fadvance)])
    """
    assert job(0, source).value == [
        "FloatingPointError",
        "ModelError: the model has not been initialised; call h.finitialize() first",
    ]

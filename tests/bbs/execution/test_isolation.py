"""With isolate=True a crash costs one task."""

import pytest

NEURON = {"NEURON_INIT_MPI": "0", "NEURON_MODULE_OPTIONS": "-nogui"}


@pytest.mark.parametrize("ranks", [0, 3])
def test_each_kind_of_crash_fails_only_its_task(job, ranks):
    source = """
        import ctypes, threading
        pc = ParallelContext()
        state = []
        class Model:
            def __init__(self): self.lock = threading.Lock()
            def run(self, k=0): state.append(k); return len(state)
        model = Model()
        def segfault(): print("before the crash"); ctypes.string_at(0)
        tasks = [
            segfault, os.abort, lambda: os.kill(os.getpid(), 9), lambda: os._exit(0), lambda: sys.exit(3),
            lambda: ctypes.PyDLL(None).sleep(600), lambda: {}["key"], threading.Lock, lambda: pc.post("key"),
        ]
        pc.runworker()
        pool = pc.executor(timeout=3, isolate=True)
        errors = [future.exception() for future in [pool.submit(task) for task in tasks]]
        show([f"{type(error).__name__}: {error}" for error in errors])
        show(["in segfault" in str(errors[0].__cause__), '{}["key"]' in str(errors[6].__cause__)])
        show([list(pool.map(model.run, range(6))), pool.submit(pc.nhost_world).result(), state])
        pc.done()
    """
    outcome = job(ranks, source, env={"BBSFARM_GRACE": "1"})
    errors, traces, afterwards = outcome.shown
    parts = ["SIGSEGV", "SIGABRT", "SIGKILL", "status 0", "sys.exit(3)", "Timeout", "KeyError", "pickle", "isolated"]
    for error, part in zip(errors, parts, strict=True):
        assert part in error
    assert [error.startswith("ChildProcessError") for error in errors] == [True] * 4 + [False] * 5
    assert traces == [True, True]
    assert afterwards == [[1] * 6, ranks or 1, []]
    assert outcome.err == ""
    assert outcome.out.count("before the crash") == 1


def test_a_search_has_the_same_history_with_and_without_it(job):
    source = """
        from objectives import *
        from optimize import minimize, trial_seed
        class Large:
            def __init__(self, crashes): self.crashes, self.samples = crashes, np.ones(10_000)
            def __call__(self, p, seed=None):
                if (seed or trial_seed()) % 7 == 0: return os.abort() if self.crashes else None
                self.samples += 1
                return bowl(p) + self.samples[0], {"seed": seed or trial_seed()}
        def batch(candidates): return [Large(True)(*each) for each in zip(candidates, trial_seed())]
        pc = ParallelContext()
        isolated = {"isolate": True}
        for objective, options in (Large(False), {}), (Large(True), isolated), (batch, isolated | {"batch": 4}):
            trials = minimize(objective, PLANE, pc=pc, evaluations=80, **options).trials
            show([(trial.params, trial.value, trial.outputs) for trial in trials])
    """
    first, *others = job(3, source).shown
    assert 3 < sum(value is None for _, value, _ in first) < 30
    assert others == [first, first]


def test_larger_subworlds_are_refused(job):
    source = """
        from optimize import Real, minimize
        pc = ParallelContext()
        pc.subworlds(2)
        pc.runworker()
        show([raised(lambda: pc.executor(isolate=True)),
              raised(lambda: minimize(abs, {"x": Real(0, 1)}, isolate=True))])
    """
    assert all("needs subworlds of one rank, and these have 2" in error for error in job(2, source).value)


@pytest.mark.usefixtures("compiled")
def test_our_simulator_runs_in_the_child_also_on_threads(job):
    source = """
        from models import ring
        pc = ParallelContext()
        pc.subworlds(1)
        def spikes():
            net = ring(64)
            net.threads = 2
            net.run(20)
            return net.spikes().times.tolist()
        here = spikes()
        pc.runworker()
        show([len(here) > 0, [f.result() == here for f in [pc.executor(isolate=True).submit(spikes) for _ in "abc"]]])
    """
    assert job(2, source).value == [True, [True] * 3]


@pytest.mark.mpich
def test_neuron_starts_clean_after_each_of_1000_crashes(job):
    source = """
        import ctypes
        from neuron import h
        soma = h.Section(name="soma")
        soma.insert("hh")
        def task(crashes):
            global extra
            before = len(list(h.allsec())), soma.gnabar_hh, h.t
            extra, soma.gnabar_hh = h.Section(), 1
            h.finitialize(-65)
            h.fadvance()
            return ctypes.string_at(0) if crashes else before
        pc = ParallelContext()
        pc.runworker()
        futures = [pc.executor(isolate=True).submit(task, k % 11) for k in range(1100)]
        show([sum("SIGSEGV" in str(f.exception()) for f in futures), list({f.result() for f in futures[::11]})])
        pc.done()
    """
    assert job(2, source, env=NEURON).value == [1000, [[1, 0.12, 0]]]


def test_a_crash_leaves_no_process_behind_and_files_and_noise_are_as_without_isolation(job):
    source = """
        import multiprocessing, subprocess, psutil
        from optimize import Real, minimize
        log = open("log.txt", "w")
        log.write("before ")
        def crash():
            forked = multiprocessing.get_context("fork").Process(target=time.sleep, args=(60,))
            forked.start()
            with open("pids", "w") as file: print(forked.pid, subprocess.Popen(["sleep", "60"]).pid, file=file)
            os.abort()
        def noise(p): return log.write("x") * np.random.normal()
        def has_ended(pid):
            try: return psutil.Process(pid).status() == "zombie"
            except psutil.NoSuchProcess: return True
        pool = ParallelContext().executor(isolate=True)
        pool.submit(crash).exception()
        np.random.seed(1)
        first, again = (minimize(noise, {"x": Real(0, 1)}, evaluations=5, isolate=True) for _ in range(2))
        show([len({trial.value for trial in first.trials}), first == again, len(set(pool.map(noise, range(5))))])
        show([open("log.txt").read(), [has_ended(int(pid)) for pid in open("pids").read().split()]])
    """
    assert job(0, source).shown == [[5, True, 5], ["before " + "x" * 15, [True, True]]]


@pytest.mark.mpich
def test_neuron_has_its_threads_in_the_child_and_the_lack_of_others_is_named(job):
    source = """
        from concurrent.futures import ThreadPoolExecutor
        from neuron import h
        sections = [h.Section() for _ in range(2)]
        h.ParallelContext().nthread(2)
        def run():
            h.finitialize(-65)
            h.fadvance()
            return h.t
        threads = ThreadPoolExecutor()
        threads.submit(int).result()
        pool = ParallelContext().executor(isolate=True, timeout=60)
        show([run(), pool.submit(run).result(), pool.submit(run).result(), run()])
    """
    outcome = job(0, source, env=NEURON)
    assert outcome.value == [0.025] * 4
    assert outcome.err.count("has none of its rank's threads") == 1

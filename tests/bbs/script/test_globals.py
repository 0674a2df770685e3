"""A search gives the serial result although the script has changed a global since runworker(), or names the global."""

import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bbs.script.readings import read, signature
from bbs.script.usage import usage_of

START = """
import functools, threading
from optimize import Real, SearchError, minimize
pc = ParallelContext()
def fit(objective, **options):
    '''The targets that the trials were scored against.'''
    def values(trials): return sorted({t.error or round(t.value - t.params["x"], 6) for t in trials}, key=str)
    try:
        trials = minimize(objective, {"x": Real(0, 1)}, evaluations=30, progress=False, **options).trials
    except SearchError as error:
        return str(error)
    assert len({trial.subworld for trial in trials}) > 1 or pc.nhost_world() == 1
    return values(trials)
def x(p): return time.sleep(0.01) or p["x"]
"""
SETTINGS = "target = 0\ndef offset(): return target\n"


def run(job, source, ranks=3):
    return job(ranks, START + textwrap.dedent(source))


def test_each_kind_of_change_reaches_the_workers(job, tmp_path):
    (tmp_path / "settings.py").write_text(SETTINGS)
    (tmp_path / "late.py").write_text(SETTINGS)
    source = """
        import settings
        rebound, listed, array, table, nested = 0, [0], np.zeros(9000), {"a": 0, "lock": threading.Lock()}, [{"a": [0]}]
        def helper(): return rebound
        def make(held): return lambda p: x(p) + held[0]
        enclosing = make(listed)
        class Holder:
            level = 0
            def __init__(self): self.lock, self.target = threading.Lock(), 0
            def error(self, p): return x(p) + self.target
            @property
            def base(self): return rebound
        class Plain:
            def __call__(self, p): return x(p) + Holder.level
        holder = Holder()
        def through_helper(p): return x(p) + helper()
        def made_later(p): return x(p) + later
        def redefined(p): return x(p) + shape()
        def shape(): return 0
        def imports(p):
            import late
            return x(p) + late.offset()
        objectives = [
            through_helper, made_later, redefined, enclosing, holder.error, Plain(), imports,
            lambda p: x(p) + listed[0], lambda p: x(p) + array[-1], lambda p: x(p) + table["a"],
            lambda p: x(p) + nested[0]["a"][0], lambda p: x(p) + settings.offset(), lambda p: x(p) + holder.base,
            functools.partial(lambda k, p: k * through_helper(p), 1),
        ]
        pc.runworker()
        import late
        for objective in objectives:
            found = []
            for wanted in 1, 2:
                rebound = later = listed[0] = array[-1] = table["a"] = nested[0]["a"][0] = wanted
                holder.target = Holder.level = settings.target = late.target = wanted
                def shape(): return later
                found += fit(objective)
            show(found)
    """
    outcome = run(job, source)
    assert outcome.shown == [[1, 2]] * 14
    assert outcome.err == ""


def test_changes_that_hide_behind_common_idioms(job, tmp_path):
    source = """
        import enum
        path, UNSET, Mode = "0", object(), enum.Enum("Mode", "A B")
        mode, maybe, rows = Mode.A, [UNSET, 0], np.load("rows.npy", mmap_mode="r")
        row, options = rows[0], {"name": "0", "log": []}
        class Model:
            def __init__(self, path): self.path = path
        @functools.cache
        def load(): return int(path)
        @functools.singledispatch
        def dispatch(_): pass
        dispatch.register(float, lambda _: int(path))
        def evaluates(p): return x(p) + int(eval("path"))
        def logs(p): return options["log"].append(p) or x(p) + int(options["name"])
        objectives = [
            lambda p: x(p) + int(Model(path).path), lambda p: x(p) + load(), lambda p: x(p) + dispatch(1.0), logs,
            lambda p: x(p) + [Mode.A, Mode.B].index(mode) + 1, lambda p: x(p) + (maybe[0] is UNSET) * maybe[1],
            lambda p: x(p) + row[0], lambda p: x(p) + int(os.environ["WANTED"]), lambda p: x(p) + int(os.getcwd()[-1]),
            evaluates,
        ]
        pc.runworker()
        home = os.getcwd()
        for objective in objectives:
            found = []
            for wanted, mode in enumerate(Mode, 1):
                path = options["name"] = os.environ["WANTED"] = str(wanted)
                maybe[1], row = wanted, rows[wanted]
                load.cache_clear()
                os.makedirs(f"{home}/{wanted}", exist_ok=True)
                os.chdir(f"{home}/{wanted}")
                found += fit(objective)
            show(found)
    """
    np.save(tmp_path / "rows.npy", np.arange(3.0)[:, None])
    outcome = run(job, source)
    assert outcome.shown == [[1, 2]] * 10
    assert outcome.err == ""


def test_what_shares_an_object_goes_on_sharing_it(job):
    source = """
        inner = [0]
        outer = [inner, 0]
        def error(p):
            inner[0] = x(p)
            return outer[0][0] + outer[1]
        pc.runworker()
        outer[1] = 3
        show(fit(error))
    """
    assert run(job, source).value == [3]


def test_a_ranks_own_state_is_left_alone(job):
    source = """
        rank, calls, seen, model, folder = pc.id_world(), 0, [], None, None
        def error(p):
            global calls, model, folder
            calls += 1
            seen.append(p)
            model, folder = model or (threading.Lock(), wanted), folder or f"rank{rank}"
            assert folder == f"rank{pc.id_world()}"
            return x(p) + model[1]
        wanted = 1
        pc.runworker()
        error({"x": 0})
        show([fit(error), fit(error)])
        wanted, model = 2, None
        show(fit(error))
    """
    outcome = run(job, source)
    assert outcome.shown == [[[1], [1]], [2]]
    assert sorted(line.split("`")[1] for line in outcome.err.splitlines()) == ["folder", "model"]


def test_what_cannot_be_sent_or_differs_is_named(job):
    source = """
        pair, wanted = (threading.Lock(), 0), 0
        def set_pair(k):
            global pair
            pair = threading.Lock(), k
        def set_wanted(k):
            global wanted
            wanted = k
        def of_pair(p): return x(p) + pair[1]
        def of_wanted(p): return x(p) + wanted
        def search_in_task(k):
            set_wanted(k)
            return fit(of_wanted)
        pc.runworker()
        set_pair(1)
        show(fit(of_pair))
        pc.context(set_pair, 1)
        show(fit(of_pair))
        pc.context(set_wanted, 1)
        show(fit(of_wanted))
        pc.context(set_wanted, 2); set_wanted(2)
        show(fit(of_wanted))
        show(pc.call(1, search_in_task, 3))
    """
    unsent, by_context, only_on_workers, everywhere, in_task = run(job, source).shown
    assert "`pair`, which has changed since runworker(), and cannot be sent" in unsent
    assert [by_context, everywhere] == [[1], [2]]
    assert "`wanted`, which has another value on rank" in only_on_workers
    assert "`wanted`, which has another value on rank" in in_task


@pytest.mark.mpich
@pytest.mark.usefixtures("compiled")
@pytest.mark.parametrize("module", ["bbs", "neuron"])
def test_the_settings_of_a_simulator_reach_the_workers(job, module):
    source = f"""
        from {module} import h
        class Cell:
            def __init__(self):
                self.soma = h.Section()
                self.soma.insert("hh")
                self.clamps = [h.IClamp(self.soma(0.5))]
        cell, spare = Cell(), []
        soma, target, v = cell.soma, h.Vector([0]), h.Vector().record(cell.soma(0.5)._ref_v)
        def error(p):
            h.finitialize(-65)
            h.fadvance()
            return x(p) + cell.clamps[0].amp + h.celsius + target[0] + soma.diam + soma(0.5).hh.el + len(v + len(spare))
        pc.runworker()
        for k in 1, 2:
            cell.clamps[0].amp, h.celsius, target[0], soma.diam, soma.el_hh = k, 10 * k, 100 * k, 1000 * k, -k / 2
            error({{"x": 0}})
            show(fit(error))
        spare.append(h.IClamp(soma(0.5)))
        fit(error)
        spare.clear()
        show(len(soma(0.5).point_processes()))
    """
    outcome = job(2, START + textwrap.dedent(source), env={"NEURON_INIT_MPI": "0", "NEURON_MODULE_OPTIONS": "-nogui"})
    assert outcome.shown == [[1112.5], [2223], 1]
    assert all("`spare`" in line or "IClamp[1]" in line for line in outcome.err.splitlines() if "bbsfarm" in line)


def test_submit_and_map_use_each_ranks_own_and_warn_once(job):
    source = """
        first = second = third = calls = 0
        def f(k): return first
        def g(k): return second
        def counts(k):
            global calls
            calls += 1
            return third
        def set_third():
            global third
            third = 1
        pc.runworker()
        pc.master_works_on_jobs(0)
        pc.context(set_third); set_third(); counts(0)
        show(pc.map(counts, range(2)))
        for first in 1, 2:
            second = copied = first
            show(pc.map(f, range(2)) + pc.map(lambda k: copied, [0]))
            pc.submit(g, 0)
            while pc.working(): show(pc.pyret())
        pc.done()
    """
    outcome = run(job, source)
    assert outcome.shown == [[1, 1], [0, 0, 1], 0, [0, 0, 2], 0]
    assert [line.split("`")[1] for line in outcome.err.splitlines()] == ["first", "second"]


def test_the_names_that_code_changes():
    def function(self, p):
        global count
        count = reads.copy()  # noqa: F821
        cache[p["x"]] = looked_up[p]  # noqa: F821
        options["log"].append(p)  # noqa: F821
        self.calls, local = 1, []
        local.append(p)
        return [inner.items.add(k) or enclosed.append(k) for k in p]  # noqa: F821

    def __init__(self, path):
        self.path = path

    enclosed = []
    usage = usage_of(function.__code__)
    assert usage.written_globals == {("count", None), ("cache", None), ("options", "log"), ("inner", "items")}
    assert [usage.written_attributes, usage.written_variables] == [{"calls"}, {"enclosed"}]
    assert not usage_of(__init__.__code__).written_attributes


VALUES = st.recursive(
    st.none() | st.integers() | st.text(max_size=3) | st.frozensets(st.text(max_size=3), max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
)


@given(VALUES, VALUES)
def test_equal_values_have_one_signature_and_a_change_is_seen(one, other):
    assert signature([one, one]) == signature([one, eval(repr(one))])
    held = [one]
    before = read(held).mark
    assert not read(held).mark.differs_from(before)
    held[0] = other
    if one != other:
        assert read(held).mark.differs_from(before)
        assert signature(one) != signature(other)


def test_the_layout_of_an_array_is_no_part_of_its_signature():
    array = np.arange(12.0).reshape(3, 4)
    assert signature(array) == signature(np.asfortranarray(array)) != signature(array.T)

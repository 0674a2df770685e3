import inspect
import math
import platform
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import EXAMPLES

from subworld import Cell, Channel, ExpSyn, IClamp, ModelError, Network, PointProcess, Section, State, hh, pas
from subworld.equations import cos, cosh, exp, log, sin, sqrt, tanh, vtrap, where
from subworld.kernel import cable
from subworld.kernel.mechanism_code import code_of

pytestmark = pytest.mark.usefixtures("compiled")


def one_cell(*channels, count=1, **points):
    net = Network()
    soma = Section(L=20, diam=20, mechanisms=channels)
    net.add_cells(Cell({"soma": soma}, {name: point.at("soma") for name, point in points.items()}), range(count))
    return net


def test_calcium_and_a_kinetic_scheme_follow_neurons_through_h(job, neuron_mechanisms):
    source = """
        h = __import__(sys.argv[1]).h
        if sys.argv[1] == "bbs": import mechanisms
        h.load_file("stdrun.hoc")
        h.celsius, soma, dend = 10, h.Section(), h.Section()
        dend.connect(soma)
        soma.L, soma.diam, dend.diam, dend.nseg = 20, 20, 2, 3
        for name in ("kca", "hh", "cal", "pool", "kslow"):
            soma.insert(name)
        for name in ("pas", "kca", "cal"):
            dend.insert(name)
        soma.tau_pool, dend(0.9).kca.gbar, dend.cai = 40, 0.01, 5e-5
        step = h.IClamp(soma(0.5))
        step.delay, step.dur, step.amp = 5, 100, 0.5
        middle = soma(0.5)
        pointers = middle._ref_v, middle._ref_cai, middle._ref_eca, middle._ref_ica, middle.kca._ref_z
        traces = [h.Vector().record(p) for p in (*pointers, middle._ref_inactivated_kslow, dend(0.9)._ref_v)]
        h.tstop = 150
        h.run()
        show(list(map(list, traces)))
    """
    ours, theirs = (np.array(job(0, source, name, env=neuron_mechanisms).value) for name in ("bbs", "neuron"))
    assert ours[1].max() > 10 * ours[1, 0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(ours[[1, 4]], theirs[[1, 4]], rtol=1e-6)


def test_the_example_adapts(job):
    plain, adapting = map(int, re.findall(r"\d+", job(2, EXAMPLES / "mechanisms.py").out)[:2])
    assert plain > adapting > 0


class Functions(Channel):
    x = 0.0

    def current(self, v):
        x = self.x
        self.a, self.b, self.c, self.d, self.e = exp(x), log(abs(x)), np.sqrt(abs(x)), tanh(x / 50), vtrap(x, 10)
        self.f, self.g = sin(x) + cos(x) * cosh(x / 100), where((x > 0) & ~(x == 2) | (x < -9), x**3, abs(x) ** 0.3)
        return 0


@given(st.lists(st.floats(-700, 700).filter(lambda x: abs(x) > 1e-100), min_size=1, max_size=20))
def test_compiled_functions_agree_with_libm(xs):
    net, x = one_cell(Functions(), count=len(xs)), np.array(xs)
    net.set(range(len(xs)), "soma.Functions.x", xs)
    net.initialize()
    expected = [np.exp(x), np.log(abs(x)), abs(x) ** 0.5, np.tanh(x / 50), x / np.expm1(x / 10)]
    expected += [np.sin(x) + np.cos(x) * np.cosh(x / 100), np.where((x > 0) & (x != 2) | (x < -9), x**3, abs(x) ** 0.3)]
    for name, values, tolerance in zip("abcdefg", expected, [1e-15, 1e-15, 1e-15, 1e-14, 1e-9, 1e-12, 1e-13]):
        got = net.get(range(len(xs)), f"soma.Functions.{name}")
        np.testing.assert_allclose(got, values, rtol=tolerance, atol=tolerance * (name in "df"), err_msg=name)
    assert sqrt(4) == 2


def test_a_point_neuron_and_a_depressing_synapse_defined_in_a_task(job):
    source = """
        from subworld import *
        from subworld.equations import exp
        pc = ParallelContext()
        pc.runworker()
        class Leaky(PointProcess):
            threshold = -50.0
            def current(self, v): return 0.01 * (v + 65) - 0.3
            def fires(self, v): return v > self.threshold
            def reset(self): self.v = -65
        class Depressing(PointProcess):
            total, ready = State(), State(1)
            def kinetics(self, v): self.ready.derivative((1 - self.ready) / 20)
            def on_event(self, weight):
                self.total += weight * self.ready
                self.ready *= 0.5
        def run(cell):
            net = Network()
            net.add_cells(cell, [0])
            net.connect(0, 0, "synapse", weight=1, delay=1)
            net.run(17)
            return net.spikes().times.tolist(), net.get(0, "synapse.total")[0]
        soma = Section(L=1000 / np.pi, diam=10)  # 100 pF
        show(pc.call(1, run, Cell({"soma": soma}, {"cell": Leaky().at("soma"), "synapse": Depressing().at("soma")})))
        pc.done()
    """
    times, total = job(2, source).value
    assert times == pytest.approx([10 * math.log(2), 20 * math.log(2)], abs=0.05)
    assert total == pytest.approx(2 - 0.5 * math.exp(-(times[1] - times[0]) / 20))


class Branches(Channel):
    def current(self, v):
        return v if v > 0 else 0  # here


class Misspells(Channel):
    def current(self, v):
        return self.gbar * v  # here


class UsesMath(Channel):
    m = State()

    def kinetics(self, v):
        self.m.gate(steady=math.exp(v), tau=1)  # here


class HalfAGate(Channel):
    m = State()

    def kinetics(self, v):
        self.m.gate(alpha=1, tau=1)  # here


class ForgetsToReturn(Channel):
    def current(self, v):  # here
        self.i = v


class AssignsAParameter(PointProcess):
    g = 0.0

    def on_event(self, weight):
        self.g += weight  # here


class ReturnsItsRate(Channel):
    m = State()

    def kinetics(self, v):  # here
        return -self.m


class FiresOnANumber(PointProcess):
    def fires(self, v):  # here
        return v + 50


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (ReturnsItsRate, "nothing changes the state m"),
        (FiresOnANumber, "must return a condition"),
        (Branches, "use where"),
        (Misspells, "gbar"),
        (UsesMath, "subworld.equations"),
        (HalfAGate, "alpha and beta, or steady and tau"),
        (ForgetsToReturn, "returns nothing"),
        (AssignsAParameter, "g is not a State"),
    ],
)
def test_a_mistake_points_to_the_users_line(kind, message):
    with pytest.raises(ModelError, match=message) as caught:
        one_cell(kind()) if issubclass(kind, Channel) else one_cell(point=kind())
    lines, first = inspect.getsourcelines(kind)
    (line,) = (first + k for k, text in enumerate(lines) if "# here" in text)
    assert f'test_mechanisms.py", line {line}\n' in str(caught.value)
    assert len(str(caught.value).splitlines()) == 3


def test_a_scheme_that_starts_in_one_state_sums_to_one():
    class Scheme(Channel):
        closed, open, stuck = State(1), State(), State()

        def kinetics(self, v):
            self.closed.transition(self.open, 1, 1)
            self.open.transition(self.stuck, 2, 1)

    net = one_cell(Scheme())
    for until, expected in (0, [1, 0, 0]), (50, [0.25, 0.25, 0.5]):
        net.run(until)
        assert [net.get(0, f"soma.Scheme.{name}")[0] for name in Scheme.states] == pytest.approx(expected)


def test_a_misnamed_method_is_refused():
    with pytest.raises(ModelError, match="meant to be kinetics"):
        type("Typo", (Channel,), {"kinetic": lambda self, v: None})


def test_a_voltage_that_is_not_finite_names_the_gid_and_the_time():
    net = one_cell(pas(), count=30, clamp=IClamp(delay=3, dur=1))
    net.set(17, "clamp.amp", math.inf)
    with pytest.raises(FloatingPointError, match=r"gid 17 is not finite at t = 3.025 ms"):
        net.run(10)
    net.set(17, "clamp.amp", 0)
    net.run(10)
    assert net.get(17, "soma.v") == net.get(0, "soma.v")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the mnemonics are x86's")
def test_the_hot_loops_hold_only_vector_arithmetic():
    from mechanisms import kca, kslow

    codes = [code_of(kind, tables) for kind in (hh, ExpSyn, kca, kslow) for tables in (False, True)]
    for routine in [cable.ELIMINATE, cable.SUBSTITUTE, *(r for code in codes for r in (code.current, code.advance))]:
        arithmetic = re.findall(r"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([sp])d\b", routine.assembly())
        assert set(arithmetic) == {"p"}

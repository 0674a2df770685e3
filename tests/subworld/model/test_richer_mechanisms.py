"""What mod files can do, Python mechanisms can too: each is compared with a mod file, or with its exact answer."""

import numpy as np
import pytest
from launching import TESTS

from subworld import (
    ArtificialCell,
    Cell,
    Channel,
    ConnectionState,
    ModelError,
    Network,
    Pointer,
    PointProcess,
    RandomStream,
    Section,
    State,
    load_mod,
    pas,
)
from subworld.equations import exp
from subworld.kernel import philox
from subworld.model.mechanism import ModSource

pytestmark = pytest.mark.usefixtures("compiled")


def network(*mechanisms, pointers=(), **points):
    soma = Section(L=10, diam=10, mechanisms=[pas(), *mechanisms])
    net = Network()
    net.add_cells(Cell({"soma": soma}, {name: point.at("soma") for name, point in points.items()}, dict(pointers)), [0])
    return net


def trace(net, path, until=20):
    net.record(0, path)
    net.run(until)
    return net.trace(0, path).values


def test_an_ion_of_ones_own():
    class chloride(Channel):
        ions = {"cl": -1}  # noqa: RUF012
        cli = State(0.08)

        def kinetics(self, v):
            self.cli.derivative(0.01 * self.icl + (0.08 - self.cli) / 20)

        def current(self, v):
            self.icl = 0.003 * (v - self.ecl)
            return self.icl

    forward = load_mod(TESTS / "parity/constructs/forward.mod")["forward"]
    ours, theirs = (trace(network(kind()), "soma.ecl") for kind in (chloride, forward))
    assert np.ptp(theirs) > 0.05
    np.testing.assert_allclose(ours, theirs, atol=2e-4)  # that file steps by forward Euler


def test_reactions_and_implicit_equations():
    class buffer(Channel):
        a, b, ab, x = State(1), State(0.5), State(0), State(2)

        def kinetics(self, v):
            self.react([self.a, self.b], [self.ab], 3, 0.2)
            self.x.derivative(-(self.x**3), implicit=True)

    text = """
        NEURON { SUFFIX buffer } STATE { a b ab x } INITIAL { a = 1 b = 0.5 x = 2 }
        BREAKPOINT { SOLVE bind METHOD sparse  SOLVE fall METHOD derivimplicit }
        KINETIC bind { ~ a + b <-> ab (3, 0.2) } DERIVATIVE fall { x' = -x * x * x }
    """
    for name in ("ab", "x"):
        ours, theirs = (trace(network(k()), f"soma.buffer.{name}") for k in (buffer, ModSource("b.mod", text).load()))
        assert np.ptp(ours) > 0.4
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_each_connection_has_its_state_and_gets_its_own_events_back():
    class Halving(PointProcess):
        total, echoes = State(), State()
        left = ConnectionState(1)

        def on_event(self, weight):
            self.total += weight * self.left
            self.left /= 2
            self.send(0.5, flag=weight, when=weight > 5)

        def on_wake(self):
            self.echoes += self.flag * self.left

    net = network(syn=Halving())
    net.add_spike_source(1, [1, 2, 3])
    net.add_spike_source(2, [1.2, 4])
    net.connect([1, 2], [0, 0], weight=[1, 100], delay=1)
    for _ in range(2):
        net.initialize()
        net.run(10)
        assert [net.get(0, f"syn.{name}").item() for name in ("total", "echoes")] == [151.75, 75]


def test_an_artificial_cell_draws_from_the_stream_of_its_gid():
    class Poisson(ArtificialCell):
        noise = RandomStream()

        def initial(self, v):
            self.send(self.noise.exponential())

        def on_wake(self):
            self.spike = True
            self.send(self.noise.exponential())

    net = Network(seed=3)
    net.add_cells(Poisson(), [4, 9])
    net.run(20)
    for gid in (4, 9):
        times = np.cumsum([-np.log(philox.uniform(3, gid, 0, 0, draw)) for draw in range(60)])
        np.testing.assert_allclose(net.spikes().of(gid), times[times <= 20])


def test_a_pointer_and_an_electrode():
    class Clamp(PointProcess):
        sensed = Pointer()

        def electrode(self, v):
            return 0.01 * exp((-70 - self.sensed) / 100)

    v = trace(network(clamp=Clamp(), pointers={"clamp.sensed": "soma.v"}), "soma.v")[-1]
    assert 0.01 * np.exp((-70 - v) / 100) == pytest.approx(0.001 * (v + 70) * np.pi)
    with pytest.raises(ModelError, match="is not a pointer"):
        network(clamp=Clamp(), pointers={"soma.pas.g": "soma.v"})

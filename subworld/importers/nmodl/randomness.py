"""A mod file's random numbers. Each instance has its own streams, so placement does not change them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...model import control
from ...model.expression import Value, either, variable, where
from ...model.labels import GID, INSTANCE, Hidden
from ...model.mechanism import EXPONENTIAL, Stream
from ...model.tracing import draw_from
from .arithmetic import at_most, equal, exp, floor, less, log, sqrt
from .interpreter import Interpreter
from .syntax import Node

_MULTIPLIER, _INCREMENT = 2147437301, 453816981
_STATE = Hidden("scop state")
_SEED = Hidden("scop seed")  # one less than the first state, which by default is 1
_OFFSET = Hidden("scop offset")  # of the increment; an even one gives another sequence of the same period
_Draw = Callable[[], Value]


def _modulo(x: Value, power_of_two: int) -> Value:
    return x - floor(x / power_of_two) * power_of_two


class Randomness:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter, self._machine = interpreter, interpreter.machine
        interpreter.draw_held = self._held
        interpreter.define("set_seed", self._set_seed, 1)
        interpreter.define("scop_random", self._scop, 0)
        interpreter.define("exprand", lambda mean: -mean * log(self._scop()), 1)
        interpreter.define("normrand", partial(self._normal, self._scop), 2)
        interpreter.define("poisrand", self._poisson, 1)
        for name in ("uniform", "dpick", "negexp", "normal", "setseq", "setids"):
            interpreter.functions[f"random_{name}"] = partial(self._of_stream, name)

    def restart(self) -> None:
        machine, file = self._machine, self._interpreter.file
        if file.called & {"scop_random", "exprand", "normrand", "poisrand"}:
            gid, instance = variable(GID), variable(INSTANCE)
            offset = 2 * floor(2**31 * control.philox(gid, instance, -1.0, 0.0))
            machine[_OFFSET] = where(either(gid, either(instance, control.SEED)), offset, 0.0)
            machine[_STATE] = machine[_SEED] + 1
        for stream in file.streams:
            machine[stream.draws] = machine[f"{stream.name}_start"] if stream.name in file.held_streams else 0.0

    def _set_seed(self, seed: Value) -> None:
        self._machine[_STATE] = _modulo(floor(seed), 2**32)
        self._machine[_SEED] = self._machine[_STATE] - 1

    def _scop(self) -> Value:
        """NEURON's congruential generator. The product is taken in halves, so that it is exact in 53 bits."""
        machine, (high, low) = self._machine, divmod(_MULTIPLIER, 2**16)
        product = _modulo(high * machine[_STATE], 2**16) * 2**16 + low * machine[_STATE]
        machine[_STATE] = _modulo(product + _INCREMENT + machine[_OFFSET], 2**32)
        return machine[_STATE] / (2**32 - 1)

    def _next(self, stream: Stream) -> Value:
        draws = self._machine[stream.draws]
        self._machine[stream.draws] = draws + 1
        return draw_from(stream, self._machine.__getitem__, draws)

    def _held(self, name: str) -> tuple[Value, _Draw]:
        distribution = self._machine[f"{name}_distribution"]

        def draw() -> Value:
            uniform = self._next(Stream(name))
            return where(equal(distribution, EXPONENTIAL), -log(uniform), uniform)

        return distribution, draw

    def _of_stream(self, function: str, arguments: list[Node]) -> Value:
        interpreter = self._interpreter
        if not arguments or arguments[0].children[0] not in interpreter.file.of("RANDOM"):
            raise interpreter.refusal(f"the first argument of random_{function} is a RANDOM variable")
        stream = Stream(str(arguments[0].children[0]))
        draw = partial(self._next, stream)
        match function, [interpreter.value(argument) for argument in arguments[1:]]:
            case "uniform" | "dpick", []:
                return draw()
            case "uniform", [low, high]:
                return low + draw() * (high - low)
            case "negexp", [] | [_] as mean:
                return -(mean[0] if mean else 1.0) * log(draw())
            case "normal", [] | [_, _] as shape:
                return self._normal(draw, *shape)
            case "setseq", [position]:
                self._machine[stream.draws] = floor(position)
            case "setids", [_, _, _] as ids:
                self._machine.values.update(zip(stream.ids, ids))
                self._machine[stream.draws] = 0.0
            case _:
                raise interpreter.refusal(f"random_{function} does not take {len(arguments)} arguments")
        return 0.0

    def _normal(self, draw: _Draw, mean: Value = 0.0, deviation: Value = 1.0) -> Value:
        """Marsaglia's polar method, of whose two numbers NEURON keeps the first."""
        machine, scopes = self._machine, self._interpreter.scopes
        with scopes.nested():
            first, square = scopes.declare("first"), scopes.declare("square", 2.0)

            def try_point() -> None:
                machine[first], second = 2 * draw() - 1, 2 * draw() - 1
                machine[square] = machine[first] ** 2 + second**2

            machine.repeat(lambda: at_most(1.0, machine[square]), try_point, 0)
            return mean + deviation * machine[first] * sqrt(-2 * log(machine[square]) / machine[square])

    def _poisson(self, mean: Value) -> Value:
        machine, scopes = self._machine, self._interpreter.scopes
        with scopes.nested():
            count, product = scopes.declare("count"), scopes.declare("product", self._scop())

            def multiply() -> None:
                machine[count] += 1
                machine[product] *= self._scop()

            self._interpreter.repeat(lambda: less(exp(-mean), machine[product]), multiply, 0)
            return machine[count]

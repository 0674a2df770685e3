"""Fit an adapting cell to a recorded response to a current step, and plot the fit over the data.

mpiexec -n 2 python fit_recording.py FILE
"""

import argparse
import json
import sys
from functools import partial

import numpy as np

from bbs import ParallelContext
from optimize import Real, minimize, read_trace, spike_time_error, spike_times, trace_error
from subworld import Cell, Ensemble, IClamp, PointProcess, Section, State, Trace
from subworld.equations import exp, minimum


class AdEx(PointProcess):
    """The adaptive exponential cell of Brette and Gerstner (2005), in mV, ms, µS and nA."""

    leak, rest, threshold, slope, v_reset = 0.01, -70.0, -50.0, 2.0, -60.0
    a, b, tau = 0.0, 0.05, 200.0
    w, upswing = State(), State()

    def initial(self, v):
        self.v = self.rest

    def current(self, v):
        return self.leak * (v - self.rest) + self.w - self.upswing

    def kinetics(self, v):
        self.w.derivative((self.a * (v - self.rest) - self.w) / self.tau)

    def before_step(self, v):
        # Capped, and held for the step, because its steep slope would upset the implicit method.
        self.upswing = minimum(self.leak * self.slope * exp((v - self.threshold) / self.slope), 10)

    def fires(self, v):
        return v > 20

    def reset(self):
        self.v = self.v_reset
        self.w += self.b


SPACE = {
    "cell.leak": Real(0.002, 0.1, log=True),
    "cell.rest": Real(-95, -45),
    "cell.threshold": Real(-65, -20),
    "cell.slope": Real(0.5, 6),
    "cell.v_reset": Real(-80, -30),
    "cell.a": Real(1e-5, 0.05, log=True),
    "cell.b": Real(0.001, 2, log=True),
    "cell.tau": Real(5, 2000, log=True),
    "step.amp": Real(0.02, 4, log=True),
}


def simulate(candidates, step, until):
    soma = Section(L=1000 / np.pi, diam=10)  # 100 pF
    points = {"cell": AdEx().at("soma"), "step": IClamp(delay=step[0], dur=step[1] - step[0]).at("soma")}
    ensemble = Ensemble(len(candidates), dt=0.1)
    ensemble.add_cells(Cell({"soma": soma}, points), [0])
    for path in SPACE:
        ensemble.vary(0, path, [params[path] for params in candidates])
    ensemble.record(0, "soma.v")
    ensemble.run(until)
    return [spikes.times for spikes in ensemble.spikes()], ensemble.traces(0, "soma.v")


def errors(data, step, candidates):
    """Each term is in units of what would be a small error."""
    wanted, until, scores = spike_times(data), data.times[-1], []
    rest = Trace(*(array[data.times <= step[0]] for array in data))
    for spikes, trace in zip(*simulate(candidates, step, until)):
        score = trace_error(trace, data, ceiling=-30) / 2 + trace_error(trace, rest)
        score += abs(len(spikes) - len(wanted)) ** 0.5 + 3 * np.log1p(spike_time_error(spikes, wanted, until) / 20)
        scores.append(score + np.log1p(spike_time_error(spikes[:1], wanted[:1], until) / 2))
    return scores


def find_step(data):
    """From when the voltage leaves its rest to when it is last halfway up to its plateau."""
    times, values = data
    rest = np.median(values[: len(values) // 50 + 1])
    raised = np.flatnonzero(values > rest + 8)
    if not len(raised):
        raise ValueError("no response to a current step is to be seen; give --step")
    start = np.flatnonzero(values[: raised[0]] < rest + 2).max(initial=0)
    return times[start], times[values > (rest + np.median(values[raised])) / 2][-1]


def plot(data, fitted, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(9, 2.8), layout="constrained")
    ax.plot(*data, color="0.6", linewidth=1, label="recording")
    ax.plot(*fitted, color="tab:red", linewidth=1, label="fit")
    ax.set(xlabel="time (ms)", ylabel="voltage (mV)")
    ax.legend(loc="upper left")
    figure.savefig(path, dpi=100)


def name_or_number(text):
    return int(text) if text.isdigit() else text


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--step", type=float, nargs=2, metavar=("FROM", "TO"), help="in ms; by default, detected")
    reading = {"dt": float, "sweep": int, "time_unit": str, "unit": str, "column": name_or_number, "decimal": str}
    for name, kind in reading.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, help="as in read_trace")
    parser.set_defaults(sweep=0)
    parser.add_argument("--evaluations", type=int, default=24_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--journal")
    parser.add_argument("--plot", default="fit.png")
    args = parser.parse_args()

    pc = ParallelContext()
    pc.runworker()
    try:
        times, values = read_trace(args.file, **{name: getattr(args, name) for name in reading})
        data = Trace(times - times[0], values)
        step = np.subtract(args.step, times[0]) if args.step else find_step(data)
        options = {"evaluations": args.evaluations, "seed": args.seed, "journal": args.journal}
        best = minimize(partial(errors, data, step), SPACE, pc=pc, batch=32, window=128, **options).best
    except (OSError, ValueError) as problem:
        sys.exit(f"fit_recording.py: {problem}")
    pc.done()

    (spikes,), (fitted,) = simulate([best.params], step, data.times[-1])
    print(json.dumps({"params": best.params, "spikes": spikes.round(1).tolist(), "rest": fitted.values[0]}))
    try:
        plot(data, fitted, args.plot)
    except ImportError:
        sys.exit("fit_recording.py: the plot needs matplotlib: install it, or bbsfarm with its extra [plot]")


if __name__ == "__main__":
    main()

"""Fit an adapting cell to one recorded sweep, and plot the fit over the data. `bbsfarm fit` takes all sweeps.

mpiexec -n 2 python fit_recording.py FILE
"""

import argparse
import json
import sys

from bbs import ParallelContext
from optimize import Fitting, Protocol, Step, TraceTarget, builtin_model, find_steps, read_trace
from subworld import Trace


def protocol_of(data, step):
    """The file's stimulus, or else steps of 0.1 nA: the cell's size is free, and makes up for their true current."""
    if data.stimulus is not None and not step:
        return Protocol.from_trace(data)
    start = data.times[0]
    steps = find_steps((data.times - start, data.values))
    if step:
        steps = [Step(steps[0].amp if steps else 0.1, step[0] - start, step[1] - start)]
    if not steps:
        raise ValueError("no response to a current step is to be seen; give --step")
    return Protocol(*steps, until=data.times[-1] - start)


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
    parser.add_argument("--evaluations", type=int, default=6400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--journal")
    parser.add_argument("--plot", default="fit.png")
    args = parser.parse_args()

    pc = ParallelContext()
    pc.runworker()
    try:
        data = read_trace(args.file, **{name: getattr(args, name) for name in reading})
        target = TraceTarget(data, protocol_of(data, args.step))
        print(f"fitting {len(target.spikes)} spikes, with {target.protocol}", file=sys.stderr)
        fitting = Fitting(*builtin_model("point", [target]), {"sweep": target}, dt=0.1, record_dt=0.1)
        fit = fitting.run(pc=pc, evaluations=args.evaluations, seed=args.seed, journal=args.journal, window=32)
    except (OSError, ValueError) as problem:
        sys.exit(f"fit_recording.py: {problem}")
    pc.done()

    traces, spikes = fitting.responses(fit.params)["sweep"]
    fitted = traces[target.at]
    print(json.dumps({"params": fit.params, "spikes": spikes.round(1).tolist(), "rest": fitted.values[0]}))
    try:
        plot(Trace(data.times - data.times[0], data.values), fitted, args.plot)
    except ImportError:
        sys.exit("fit_recording.py: the plot needs matplotlib: install it, or bbsfarm with its extra [plot]")


if __name__ == "__main__":
    main()

"""Starting jobs and printing tables."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
ENVIRONMENT = {
    **os.environ,
    "MPI_LIB_NRN_PATH": str(Path(sys.prefix, "lib/libmpi.so.12")),
    "NEURON_MODULE_OPTIONS": "-nogui",
    "OPENBLAS_NUM_THREADS": "1",
}


def launch(ranks, script, *args, module=()):
    """Runs a script of this folder, and returns what it passed to `answer`."""
    mpiexec = [Path(sys.executable).with_name("mpiexec"), "-n", ranks] if ranks else []
    command = list(map(str, [*mpiexec, sys.executable, *module, HERE / script, *args]))
    run = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
    answers = [line[1:] for line in run.stdout.splitlines() if line.startswith("@")]
    if run.returncode or not answers:
        sys.exit(f"{' '.join(command)} failed:\n{run.stdout}{run.stderr}")
    return json.loads(answers[-1])


def answer(value):
    sys.stdout.write(f"@{json.dumps(value)}\n")
    sys.stdout.flush()


def best_of(runs, rounds, seconds=float("inf"), before=lambda: None, repeats=1):
    """The runs take turns, so that all see the same state of the machine. Returns their least times and results.

    A run takes `repeats` turns in a row. After two rounds, no further one starts once the `seconds` have passed.
    """
    least, results, end = [float("inf")] * len(runs), [None] * len(runs), time.perf_counter() + seconds
    for done in range(rounds):
        if done >= 2 and time.perf_counter() > end:
            break
        for k, run in enumerate(runs):
            for _ in range(repeats):
                before()
                start = time.perf_counter()
                results[k] = run()
                least[k] = min(least[k], time.perf_counter() - start)
    return least, results


def peak_megabytes():
    """Not from getrusage, whose figure a process inherits from the one that started it."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    texts = [(f"{c:,.0f}" if c >= 1000 else f"{c:.3g}") if isinstance(c, float) else str(c) for c in cells]
    print("|", " | ".join(texts), "|", flush=True)


def chosen(*parts):
    """Runs the parts that the command line names, or all."""
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()

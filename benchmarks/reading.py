"""Reading a million rows of text, beside numpy.loadtxt. Parts: rows."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _common import answer, chosen, heading, launch, peak_megabytes, row

from optimize import read_spikes, read_trace

ROWS, ROUNDS = 1_000_000, 3


def trace():
    times = np.arange(ROWS) * 0.025
    return times, -65 + 10 * np.sin(times) + np.random.default_rng(0).normal(size=ROWS)


def with_current():
    times, values = trace()
    return times, values, 100.0 * (times % 1000 > 500)


def cells():
    return np.arange(ROWS) % 10 + 1, np.arange(ROWS) // 10 * 0.1, trace()[1]


def spikes():
    random = np.random.default_rng(0)
    return np.sort(random.uniform(0, 1e5, ROWS)), random.integers(1000, size=ROWS)


def with_decimal_commas(text):
    return text.replace(".", ",")


# For each file: our call, its columns, its header, the form of a row, and what turns that into another dialect.
# loadtxt cannot read those dialects, so it gets the same numbers in plain text.
FILES = {
    "Time and voltage, with spaces": (read_trace, trace, "", "{:.3f} {:.4f}", str),
    "The same as savetxt writes it": (read_trace, trace, "", "{:.18e} {:.18e}", str),
    "CSV with a header and a current": (read_trace, with_current, "t (ms),Vm (mV),I (pA)", "{:.3f},{:.4f},{:g}", str),
    "Semicolons and decimal commas": (read_trace, trace, "t;v", "{:.3f};{:.4f}", with_decimal_commas),
    "Ten cells, interleaved": (read_trace, cells, "sender time_ms V_m", "{} {:.1f} {:.4f}", str),
    "Voltages alone": (lambda path: read_trace(path, dt=0.1), lambda: trace()[1:], "", "{:.4f}", str),
    "Spikes": (read_spikes, spikes, "", "{:.3f} {}", str),
    "Grouped thousands": (read_trace, trace, "t\tv", "{:,.3f}\t{:.4f}", str),
    "Decimal commas in quotes": (read_trace, trace, "t,v", '"{:.3f}","{:.4f}"', with_decimal_commas),
    "An empty cell in each row": (read_trace, trace, "t,,v", "{:.3f},,{:.4f}", str),
    "A column of words": (read_trace, trace, "t,v,note", "{:.3f},{:.4f},ok", str),
    "A comment after each row": (read_trace, trace, "", "{:.3f} {:.4f} # ok", str),
}


def write(name, folder):
    _, columns, header, form, in_dialect = FILES[name]
    rows = list(zip(*(column.tolist() for column in columns())))
    lines = (in_dialect(form.format(*numbers)) + "\n" for numbers in rows)
    Path(folder, "ours").write_text((header and header + "\n") + "".join(lines))
    plain = " ".join("{" + field.partition("}")[0].replace(",", "") + "}" for field in form.split("{")[1:])
    Path(folder, "plain").write_text("".join(plain.format(*numbers) + "\n" for numbers in rows))


def measure(name, path):
    """In a process of its own, since a peak of memory stays. The time is the processor's."""
    read = FILES[name][0] if name in FILES else np.loadtxt
    before, start = peak_megabytes(), time.process_time()
    read(path)
    answer([time.process_time() - start, peak_megabytes() - before])


def rows():
    heading("A million rows", "loadtxt, s", "Ours: times as long", "loadtxt, MB", "Ours: times as much")
    with tempfile.TemporaryDirectory() as folder:
        for name in FILES:
            write(name, folder)
            turns = ("loadtxt", Path(folder, "plain")), (name, Path(folder, "ours"))
            rounds = [[launch(0, "reading.py", "--measure", *turn) for turn in turns] for _ in range(ROUNDS)]
            (seconds, megabytes), (our_seconds, our_megabytes) = np.min(rounds, axis=0).tolist()
            row(name, seconds, our_seconds / seconds, megabytes, our_megabytes / megabytes)


match sys.argv[1:]:
    case "--measure", name, path:
        measure(name, path)
    case _:
        chosen(rows)

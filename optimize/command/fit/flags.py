"""The flags of `bbsfarm fit`."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable

from ...methods import METHODS
from ...space import Real

Choose = Callable[[int], list[int]]  # from the number of sweeps to some of theirs


def _sweeps(text: str) -> Choose:
    if text in ("even", "odd"):
        return lambda count: list(range(text == "odd", count, 2))
    spans = [re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part) for part in text.split(",")]
    ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
    if len(ranges) < len(spans) or not all(ranges):
        raise argparse.ArgumentTypeError(f"expected numbers from 0 such as 1,7 or 2-5, or even or odd, not {text!r}")

    def choose(count: int) -> list[int]:
        if (last := max(each[-1] for each in ranges)) >= count:
            raise ValueError(f"there is no sweep {last}: the sweeps are 0 to {count - 1}")
        return sorted({number for each in ranges for number in each})

    return choose


def _parameter(text: str) -> tuple[str, Real]:
    if not (match := re.fullmatch(r"(.+)=([^:]+):([^:]+)(:log)?", text)):
        raise argparse.ArgumentTypeError(f"expected PATH=LOW:HIGH or PATH=LOW:HIGH:log, not {text!r}")
    try:
        return match[1], Real(float(match[2]), float(match[3]), log=bool(match[4]))
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text}: {error}") from None


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _name_or_number(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def add_to(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="current-clamp sweeps of one cell; they are numbered on from 0")
    add("-n", type=int, dest="ranks", help="default: the usable cores")
    add("--mpiexec", metavar="COMMAND", help="the launcher and its options, such as 'srun'")
    add("-o", "--output", metavar="NAME", help="for NAME.json and NAME.html; default: the first file's, with -fit")
    add("--json", action="store_true", help="end the output with a line of JSON")

    add = parser.add_argument_group("the sweeps").add_argument
    add("--hold-out", type=_sweeps, metavar="LIST", help="those to test and not to fit: 1,7 or 2-5 or even or odd")
    add("--sweeps", type=_sweeps, metavar="LIST", help="those to use at all; default: every one")
    add(
        "--step",
        type=number,
        nargs="+",
        action="append",
        metavar=("FROM TO NA", "NA"),
        help="a step in ms, and its current in nA: one for all sweeps, or one for each. It may be repeated, "
        "and takes the place of the files' stimulus",
    )
    add("--holding", type=number, default=0.0, metavar="NA", help="a steady current that the files leave out")
    add("--threshold", type=number, metavar="MV", help="spikes rise through it; default: they are prominent peaks")
    add("--dt", type=number, metavar="MS", help="the time between samples, for a file with no times")
    add("--time-unit", help="that of the files' times: s, ms or us")
    add("--unit", help="that of their voltages: V, mV or uV")
    add("--column", type=_name_or_number, help="the column or channel with the voltage")
    add("--decimal", help="their decimal mark")

    add = parser.add_argument_group("the model").add_argument
    add("--model", default="point", help="point (the default), conductances, a saved cell, or a Python file")
    add("--vary", type=_parameter, action="append", default=[], metavar="PATH=LOW:HIGH[:log]", help="may be repeated")
    add("--at", metavar="SECTION", help="where the electrode is; default: the soma")
    add("--celsius", type=number, help="default: 6.3")
    add("--model-dt", type=number, metavar="MS", help="default: 0.1 for point, 0.05 for conductances, else 0.025")
    add("--max-dt", type=number, metavar="MS", help="lets a large cell take steps this long while it is quiet")

    add = parser.add_argument_group("the search").add_argument
    add("--evaluations", type=int, default=6400, help="default: %(default)s; a later run with more goes on")
    add("--seed", type=int, default=0)
    add("--method", choices=METHODS, default="guided", help="default: %(default)s")
    add("--window", type=int, default=32, help="the trials in flight; default: %(default)s. Give 16 for each rank")

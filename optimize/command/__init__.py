"""The `bbsfarm` command."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from subworld import __version__
from subworld.ranks.launcher import NoLauncher
from subworld.ranks.mpi import launcher

from ..storage import export
from ..storage.contents import read
from . import check, fit, report, run, status
from .fit import flags, job
from .logs import Logs


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bbsfarm", description="Fit cells, run searches, and read journals.")
    parser.add_argument("--version", action="version", version=f"bbsfarm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    command = commands.add_parser("run", help="run a script under MPI, and restart it when a process dies")
    command.add_argument("-n", type=int, default=run.default_ranks(), dest="ranks", help="default: the usable cores")
    command.add_argument("--mpiexec", metavar="COMMAND", help="the launcher and its options, such as 'srun'")
    command.add_argument("-m", action="store_true", dest="is_module", help="the script is a module, as in python -m")
    command.add_argument("--as-neuron", action="store_true", help="`import neuron` gives bbs, in every file")
    command.add_argument("--logs", metavar="FOLDER", help="append each rank's output to FOLDER/rank-N.log")
    command.add_argument("script")
    command.add_argument("args", nargs=argparse.REMAINDER)

    flags.add_to(commands.add_parser("fit", help="fit a cell to recorded sweeps; run it again to resume"))
    commands.add_parser("check", help="show the MPI set-up and try a round trip, alone or under mpiexec")
    commands.add_parser("status", help="say how far a search has come").add_argument("journal")

    command = commands.add_parser("export", help="write the trials as CSV or JSON")
    command.add_argument("journal")
    command.add_argument("--format", choices=["csv", "json"], help="default: by the output's name, else csv")
    command.add_argument("-o", "--output", help="default: standard output")

    command = commands.add_parser("report", help="write one self-contained HTML page")
    command.add_argument("journal")
    command.add_argument("-o", "--output", help="default: the journal's name, with .html")
    return parser


def _write(text: str, output: str | Path, source: str) -> None:
    if os.path.exists(output) and os.path.samefile(output, source):
        raise ValueError(f"{output} is the journal itself; choose another output")
    Path(output).write_text(text, encoding="utf-8", newline="")


def _fit(args: argparse.Namespace) -> int:
    if launcher():  # as in `srun bbsfarm fit`
        return job.main(args)
    ranks = args.ranks
    if ranks is None:
        ranks = run.default_ranks() if args.mpiexec or run.can_launch() else 1
    # With -P, the user's files in the working folder cannot stand in for the modules of the fit.
    return run.supervise(ranks, args.mpiexec, ["-P", "-m", fit.__name__, *sys.argv[2:]])


def _execute(args: argparse.Namespace) -> int:
    if args.command == "fit":
        return _fit(args)
    if args.command == "run":
        if args.as_neuron:
            run.stand_in_for_neuron()
        python_args = run.python_args(args.script, args.is_module) + args.args
        return run.supervise(args.ranks, args.mpiexec, python_args, None if args.logs is None else Logs(args.logs))
    if args.command == "check":
        return check.check()
    contents = read(args.journal)
    if args.command == "status":
        for name, value in status.summary(contents, args.journal).items():
            print(f"{name + ':':<13}{value}")
    elif args.command == "export":
        is_json = args.format == "json" if args.format else str(args.output).lower().endswith(".json")
        text = export.as_json(contents) if is_json else export.as_csv(contents)
        if args.output:
            _write(text, args.output, args.journal)
        else:
            sys.stdout.write(text)
    else:
        output = args.output or Path(args.journal).with_suffix(".html")
        _write(report.page(contents, args.journal), output, args.journal)
        print(output)
    return 0


def main() -> None:
    try:
        exit_status = _execute(_parser().parse_args())
        sys.stdout.flush()
    except BrokenPipeError:  # as in `bbsfarm export run.db | head`
        os._exit(0)
    except (OSError, ValueError, NoLauncher) as error:
        sys.exit(f"bbsfarm: {error}")
    sys.exit(exit_status)

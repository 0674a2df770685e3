"""Figures 2 to 4 of Lytton et al. (2016): the three nets' spikes, their times, and the cost of each file format.

for ranks in 1 2 4; do mpiexec -n $ranks python point_net_figures.py --cells 500 5000 --plot rasters.png; done
"""

import argparse
import tempfile
import time
from pathlib import Path

from point_nets import KINDS, Net

from bbs import h
from subworld import first_difference

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--cells", type=int, nargs="+", default=[500, 1000, 5000])
parser.add_argument("--plot", help="a picture of the smallest nets' rasters")
args = parser.parse_args()
pc = h.ParallelContext()


def timed(call, *args):
    start = time.perf_counter()
    call(*args)
    return time.perf_counter() - start


def simulate(kind, count):
    net = Net(kind, count)
    net.run(0)  # so that building is not timed
    pc.barrier()
    return timed(net.run), net.gather()


def compare_spikes(count):
    print(f"Figure 2: the spikes of {count} cells")
    print(f"  hh fires {len(recordings['hh', count].spikes.times)} times")
    for kind in KINDS[1:]:
        difference = first_difference(recordings["hh", count], recordings[kind, count], tolerance=1e-6)
        print(f"  {kind}: {difference or 'the same spikes'}")


def list_times():
    print(f"Figure 3: seconds for 1,000 ms on {pc.nhost()} rank(s)")
    print(f"{'cells':>8}", *(f"{kind:>11}" for kind in KINDS))
    for count in args.cells:
        print(f"{count:8}", *(f"{seconds[kind, count]:11.3f}" for kind in KINDS))


def try_formats(recording):
    print(f"Figure 4: saving {len(recording.spikes.times)} spikes")
    with tempfile.TemporaryDirectory() as folder:
        for extension in ".h5", ".mat", ".npz", ".pkl", ".json", ".csv":
            path = Path(folder, f"spikes{extension}")
            try:
                least = min(timed(recording.save, path) for _ in range(2))  # the first also imports a library
                print(f"{extension:>8} {least * 1000:8.1f} ms {path.stat().st_size / 1000:8.0f} kB")
            except ImportError as error:
                print(f"{extension:>8} {error}")


def plot_rasters(count):
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(len(KINDS), sharex=True, figsize=(8, 9), layout="constrained")
    for kind, panel in zip(KINDS, panels):
        recordings[kind, count].plot_raster(panel).set_title(kind)
    figure.savefig(args.plot)


seconds, recordings = {}, {}
for count in args.cells:
    for kind in KINDS:
        seconds[kind, count], recordings[kind, count] = simulate(kind, count)

if pc.id() == 0:
    compare_spikes(min(args.cells))
    list_times()
    try_formats(recordings["hh", max(args.cells)])
    if args.plot:
        plot_rasters(min(args.cells))

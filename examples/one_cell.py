"""Exercise 5 of Parallel GENESIS: recover a cell's sodium and potassium conductances from its spike times.

mpiexec -n 2 python one_cell.py
"""

from pathlib import Path

from bbs import ParallelContext
from optimize import Real, minimize, read_spikes, spike_time_error
from subworld import Cell, Ensemble, IClamp, Section, SpikeDetector, hh

DURATION = 200
SPACE = {"gnabar": Real(0.05, 0.4, log=True), "gkbar": Real(0.01, 0.1, log=True)}
CELL = Cell(
    {"soma": Section(L=20, diam=20, mechanisms=[hh()])},
    {"electrode": IClamp(dur=DURATION).at("soma"), "spike": SpikeDetector(threshold=-10).at("soma")},
)
TARGET = read_spikes(Path(__file__).parent / "data/one_cell_spikes.txt")


def errors(candidates):
    ensemble = Ensemble(len(candidates))
    ensemble.add_cells(CELL, [0])
    # A steady current would give one interval, which many pairs of conductances fit. Three steps give three.
    ensemble.play(0, "electrode.amp", [5, 70, 135], [0.12, 0.3, 0.6])
    for name in SPACE:
        ensemble.vary(0, f"soma.hh.{name}", [params[name] for params in candidates])
    ensemble.run(DURATION)
    return [spike_time_error(spikes, TARGET, DURATION) for spikes in ensemble.spikes()]


pc = ParallelContext()
pc.runworker()
best = minimize(errors, SPACE, pc=pc, evaluations=3000, batch=16, window=64, seed=1).best
print(f"gnabar {best.params['gnabar']:.4f}, gkbar {best.params['gkbar']:.4f}, {best.value:.3f} ms off")
pc.done()

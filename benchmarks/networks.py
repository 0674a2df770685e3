"""The nets of Lytton et al. (2016) and the wiring rules, beside NEURON. Parts: spikes, times, formats, wiring."""

from _common import chosen, heading, launch, row


def spikes():
    """The paper's Figure 2."""
    heading("500 cells, 1,000 ms", "Spikes", "First difference from the hh net", "From NEURON's", "Times NEURON")
    for cells in launch(1, "_point_nets.py", "spikes"):
        row(*cells)


def times():
    """Figure 3."""
    columns = "Ranks", "NEURON, s", "Through h, s", "Times NEURON", "Building: NEURON, s", "Times NEURON"
    heading("Net, 50 ms", "Cells", *columns)
    rows = [cells for ranks in (1, 2) for cells in launch(ranks, "_point_nets.py", "times")]
    for kind, count, ranks, (ours, neurons), (our_build, neurons_build) in sorted(rows):
        row(kind, f"{count:,}", ranks, neurons, ours, neurons / ours, neurons_build, neurons_build / our_build)


def formats():
    """Figure 4. NEURON has none of these formats, so each is set against its binary one or its text."""
    count, rows = launch(1, "_point_nets.py", "formats")
    heading(f"{count:,} spikes", "MB", "Save, ms", "Load, ms", "Beside", "Save: times NEURON", "Load: times NEURON")
    seconds = {name: pair for name, _, *pair in rows}
    for name, megabytes, save, load in rows:
        beside = "Vector.printf" if name in (".json", ".csv", "Vector.printf") else "Vector.vwrite"
        row(name, megabytes, save * 1000, load * 1000, beside, seconds[beside][0] / save, seconds[beside][1] / load)


def wiring():
    columns = "Drawing, s", "ns each", "Speed-up on 2 ranks", "With initialising, s", "Times NEURON"
    heading("Rule, about 100 inputs each", "Cells", "Connections", *columns)
    for alone, shared in zip(launch(1, "_wiring.py"), launch(2, "_wiring.py")):
        rule, cells, count, drawing, whole, neurons = alone
        assert shared[:3] == alone[:3]
        ratio = neurons / whole if neurons else "not run"
        row(rule, f"{cells:,}", f"{count:,}", drawing, drawing / count * 1e9, drawing / shared[3], whole, ratio)


chosen(spikes, times, formats, wiring)

import copy
import csv
import pickle
import shutil

import h5py
import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import BALL_AND_STICK, DATA, ring

from subworld import Cell, HalfGap, IClamp, NetStim, Network, Recording, Section, SpikeDetector, Trace, balance, pas

pytestmark = pytest.mark.usefixtures("compiled")
FORMATS = pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat", ".csv", ".json", ".pkl"])
SAMPLE = Recording(
    ([0.1, 1 / 3, 1 / 3], [2**40, 7, 5]), {(5, "=µ/v,\"'"): ([0, 0.1], [-65, 1e-300]), (7, "v"): ([], [])}
)


def assert_same(ours, theirs):
    np.testing.assert_array_equal(ours.spikes, theirs.spikes)
    assert ours.spikes.gids.dtype == np.int64
    assert list(ours.traces) == list(theirs.traces)
    for key, trace in ours.traces.items():
        np.testing.assert_array_equal(trace, theirs.traces[key])


def recorded_ring():
    net = ring()
    net.record([3, 4], "soma(0.5).v")
    return net


@FORMATS
def test_saving_and_loading_is_exact_and_files_of_version_1_open(tmp_path, suffix):
    for recording in (SAMPLE, Recording()):
        recording.save(tmp_path / f"run{suffix}")
        assert_same(Recording.load(tmp_path / f"run{suffix}"), recording)
    # Version 1 of the CSV had no row for an empty trace.
    kept = {key: trace for key, trace in SAMPLE.traces.items() if len(trace.times) or suffix != ".csv"}
    assert_same(Recording.load(DATA / f"recording-1{suffix}"), Recording(SAMPLE.spikes, kept))


def test_a_csv_has_version_2_only_once_it_holds_an_empty_trace(tmp_path):
    path = shutil.copy(DATA / "recording-1.csv", tmp_path / "run.csv")
    old = Recording.load(path)
    Recording().save(path, append=True)
    assert path.read_text().startswith("# bbsfarm recording, version 1\n")
    Recording(traces={(7, "v"): ([], [])}).save(path, append=True)
    assert path.read_text().startswith("# bbsfarm recording, version 2\n")
    assert_same(Recording.load(path), Recording(old.spikes, SAMPLE.traces))
    assert_same(Recording.load(DATA / "recording-2.csv"), SAMPLE)
    path.write_text(path.read_text().replace("version 2", "version 3"))
    with pytest.raises(ValueError, match="has version 3"):
        Recording.load(path)


@FORMATS
def test_saving_at_intervals_keeps_nothing_in_memory(tmp_path, suffix):
    whole, net = recorded_ring(), recorded_ring()
    whole.run(60)
    SAMPLE.save(tmp_path / f"run{suffix}")
    net.run(5)
    for until in (25, 60):
        net.run(until, save=tmp_path / f"run{suffix}", every=7)
    assert_same(Recording.load(tmp_path / f"run{suffix}"), whole.gather())
    assert_same(net.gather(), Recording())


@FORMATS
def test_a_foreign_file_is_refused(tmp_path, suffix):
    shutil.copy(DATA / "ring_spikes.txt", tmp_path / f"run{suffix}")
    with pytest.raises(ValueError, match=f"cannot read .*run{suffix} as a bbsfarm recording"):
        Recording.load(tmp_path / f"run{suffix}")


def test_sonatas_layout_and_text_in_csv(tmp_path):
    SAMPLE.save(tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        (population,) = file["spikes"].values()
        assert population["node_ids"][:].tolist() == [2**40, 5, 7]
        assert population["node_ids"].dtype == np.uint64
        assert population["timestamps"].attrs["units"] == "ms"
        assert h5py.check_enum_dtype(population.attrs.get_id("sorting").dtype)["by_time"] == population.attrs["sorting"]
    SAMPLE.save(tmp_path / "run.csv")
    assert list(csv.reader((tmp_path / "run.csv").read_text().splitlines()))[-2][2].startswith("'=")


def test_sonata_is_marked_as_sorted_only_while_it_is(tmp_path):
    marks = []
    for times in ([], [1, 20], [], [20, 30], [2, 25], [40]):
        Recording((times, [0] * len(times))).save(tmp_path / "run.h5", append=True)
        with h5py.File(tmp_path / "run.h5") as file:
            marks.append(file["spikes/network"].attrs["sorting"])
    assert marks == [2, 2, 2, 2, 0, 0]
    assert Recording.load(tmp_path / "run.h5").spikes.times.tolist() == [1, 2, 20, 20, 25, 30, 40]


@pytest.mark.parametrize(("delimiter", "decimal", "encoding"), [(";", ",", "cp1252"), ("\t", ".", "utf-16")])
def test_a_csv_that_a_spreadsheet_saved_again(tmp_path, delimiter, decimal, encoding):
    text = "# bbsfarm recording| version 1||\ntime|gid|variable|value\n5:25|3||\n0:125|0|µ.v|-64:5\n|||\n"
    (path := tmp_path / "run.csv").write_text(text.replace("|", delimiter).replace(":", decimal), encoding)
    assert_same(Recording.load(path), Recording(([5.25], [3]), {(0, "µ.v"): ([0.125], [-64.5])}))
    with pytest.raises(ValueError, match="cannot append"):
        SAMPLE.save(path, append=True)


def test_a_trace_with_a_stimulus_is_still_a_pair():
    times, values = trace = Trace(np.arange(2.0), np.array([-65.0, -64.0]), stimulus=[0, 0.5])
    assert (len(trace), trace._fields, list(trace._asdict())) == (2, ("times", "values"), ["times", "values"])
    pickled = [pickle.loads(pickle.dumps(trace, protocol)) for protocol in (0, 2, 5)]
    for same in (*pickled, copy.copy(trace), copy.deepcopy(trace), trace._replace(times=times + 1)):
        assert type(same) is Trace
        assert same.stimulus.tolist() == [0, 0.5]
    for bare in (Trace(*trace), Trace._make(trace), trace._replace(times=times[:1], values=values[:1])):
        assert bare.stimulus is None
    assert trace._replace(stimulus=values).stimulus.tolist() == [-65, -64]
    with pytest.raises(ValueError, match="shape"):
        Trace(times, values, [0])


def test_gathering_and_balanced_placement_over_ranks(job, tmp_path):
    source = """
        from models import *
        from subworld import balance
        net = ring(ranks=balance([BALL_AND_STICK.cost] * 20, 3))
        net.record([3, 4], "soma(0.5).v")
        net.run(60, save="run.h5", every=20)
        net.initialize()
        net.run(60)
        show([net.rank, net.gather(1) is not None])
    """
    assert sorted(job(3, source).shown) == [[0, False], [1, True], [2, False]]
    net = recorded_ring()
    net.run(60)
    assert_same(Recording.load(tmp_path / "run.h5"), net.gather())


@given(st.lists(st.floats(0, 100), max_size=40), st.integers(1, 6))
def test_balance_is_within_one_cell_of_even(costs, size):
    loads = np.bincount(balance(costs, size), costs, size)
    assert loads.max() - loads.min() <= max(costs, default=0) + 1e-9


def test_one_cell_runs_again_from_saved_spikes(tmp_path):
    def build(net):
        net.add_cells(BALL_AND_STICK, range(20))
        net.add_cells(NetStim(start=0, noise=1, number=50), range(20, 40))
        net.connect(range(20, 40), range(20), "excite", weight=0.01, delay=0)
        edges = np.loadtxt(DATA / "random_net_edges.txt", skiprows=1)
        net.connect(*edges.T, "excite", weight=0.004, delay=np.linspace(1, 3, 60))
        net.record(range(20), "dend(0.5).v")
        net.run(80)
        return net.gather()

    (whole := build(Network())).save(tmp_path / "run.csv")
    (net := Network()).replay(Recording.load(tmp_path / "run.csv").spikes, only=[11])
    (key,) = (alone := build(net)).traces
    np.testing.assert_array_equal(alone.traces[key], whole.traces[key])
    assert alone.spikes.times.tolist() == whole.spikes.of(11).tolist() != []


def test_saved_states_and_changed_connections():
    net = ring()
    shortcut = net.connect(4, 10, "excite", weight=0, delay=1)
    net.run(10)
    state = net.save_state()
    net.run(30)
    plain = net.spikes()
    net.restore_state(state)
    net.run(30)
    assert net.spikes().times.tolist() == plain.times[plain.times > 10].tolist()
    net.restore_state(state)
    net.set_connections(shortcut, weight=0.01, delay=0.5)
    net.run(30)
    assert net.spikes().of(10) == pytest.approx(plain.of(5) - 0.5)
    assert net.min_delay == 0.5


def test_gap_junctions_played_currents_and_second_outputs():
    points = {
        "clamp": IClamp(dur=1e9),
        "gap": HalfGap(r=100),
        "high": SpikeDetector(),
        "low": SpikeDetector(threshold=-60),
    }
    soma = Section(L=100 / np.pi, diam=10, mechanisms=[pas(e=-65)])  # 100 MΩ
    net = Network()
    net.add_cells(Cell({"soma": soma}, {name: point.at("soma") for name, point in points.items()}), [0, 1])
    net.transfer([0, 1], "soma.v", [1, 0], "gap.vgap")
    net.play(0, "clamp.amp", [0, 5], [0, 0.3])
    net.add_outputs([0, 1], "low", [10, 11])
    net.run(40)
    assert net.get([0, 1], "soma.v") == pytest.approx([-45, -55])
    assert net.spikes().gids.tolist() == [10, 11]
    assert net.spikes().times[0] > 5


def test_plots():
    matplotlib.use("Agg")
    net = recorded_ring()
    net.run(20)
    recording = net.gather()
    assert recording.plot_raster().lines[0].get_ydata().tolist() == recording.spikes.gids.tolist()
    assert [line.get_label() for line in recording.plot_traces().lines] == ["gid 3: soma(0.5).v", "gid 4: soma(0.5).v"]

"""Files of arrays, workbooks, Igor's waves, SONATA, and our own recordings. None has a name that tells its format."""

import gzip
import json
import pickle
import struct
import sys

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from optimize import ReadError, read_spikes, read_trace
from subworld import Recording

TIMES, VOLTS, OTHER = [0, 0.25, 0.5, 0.75], [-65.5, -64, 12.125, -70], [-60, -61, -62, -63]
SPIKES = [[2.5, 7, 30.25], [4, 0, 4]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.anything"


def flat(tree, prefix=""):
    found = {}
    for name, item in tree.items():
        found |= flat(item, f"{prefix}{name}/") if isinstance(item, dict) else {prefix + name: item}
    return found


def as_npz(path, tree):
    with path.open("wb") as file:
        np.savez(file, **{name.replace("/", "."): item for name, item in flat(tree).items()})


def as_mat(path, tree):
    with path.open("wb") as file:
        savemat(file, tree)


def as_hdf5(path, tree):
    with h5py.File(path, "w") as file:
        file.update(flat(tree))


def as_new_mat(path, tree):
    """MATLAB 7.3 is HDF5 behind a header, with each array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, item in flat(tree).items():
            file.create_dataset(name, data=np.atleast_2d(item).T).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("note", data=np.uint16([[104], [105]])).attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def as_json(path, tree):
    path.write_text(json.dumps(tree))


CONTAINERS = pytest.mark.parametrize("write", [as_npz, as_mat, as_hdf5, as_new_mat, as_json])


def assert_trace(trace, values, stimulus=None):
    np.testing.assert_allclose(trace.times, TIMES, atol=1e-6)
    assert trace.values.shape == np.shape(values)
    np.testing.assert_allclose(trace.values, values, rtol=1e-6)
    assert trace.stimulus is None if stimulus is None else np.allclose(trace.stimulus, stimulus)


@CONTAINERS
def test_traces_in_named_arrays(path, write):
    for tree, options, *expected in [
        ({"t": TIMES, "v": VOLTS, "gain": 10, "i": OTHER}, {}, VOLTS),
        (
            {"cell": {"time_s": [t / 1000 for t in TIMES], "Vm": VOLTS, "I_pA": [0, 50, 50, 0]}},
            {},
            VOLTS,
            [0, 0.05, 0.05, 0],
        ),
        ({"t": TIMES, "v": [VOLTS, OTHER]}, {}, [VOLTS, OTHER]),
        ({"data": list(zip(TIMES, VOLTS))}, {}, VOLTS),
        ({"data": [TIMES, VOLTS, OTHER]}, {"column": 2}, OTHER),
        ({"sweep10": OTHER, "sweep9": VOLTS}, {"dt": 0.25}, [VOLTS, OTHER]),
        ({"t": TIMES, "v_soma": VOLTS, "v_dend": OTHER}, {"column": "v_dend"}, OTHER),
    ]:
        write(path, tree)
        assert_trace(read_trace(path, **options), *expected)


@CONTAINERS
def test_spikes_in_named_arrays(path, write):
    for tree, options, expected in [
        ({"times": SPIKES[0], "senders": SPIKES[1]}, {}, SPIKES),
        ({"data": SPIKES}, {}, SPIKES),
        ({"data": list(zip(*SPIKES[::-1]))}, {}, SPIKES),
        ({"trains": {"cell4": [2.5, 30.25], "cell0": [7]}}, {}, SPIKES),
        ({"t": TIMES, "v": VOLTS, "spikes": [0.25, 0.5]}, {"unit": "s"}, [[250, 500], [0, 0]]),
        ({"a": [1.5], "b": [2.5, 9]}, {"column": "a"}, [[1.5], [0]]),
    ]:
        write(path, tree)
        np.testing.assert_array_equal(read_spikes(path, **options), expected)


@pytest.mark.parametrize(
    ("reader", "tree", "message"),
    [
        (read_trace, {"t": TIMES, "v_soma": VOLTS, "v_dend": OTHER}, "0: v_dend, 1: v_soma; pick one with column="),
        (read_trace, {"t": TIMES, "ch1": VOLTS, "ch2": OTHER}, "column="),
        (read_trace, {"t": TIMES, "I_pA": OTHER}, "voltage-clamp"),
        (read_trace, {"v": VOLTS, "dt": 0.25}, "pass dt"),
        (read_trace, {"t": TIMES, "v": [-0.065] * 4}, 'unit="V"'),
        (read_spikes, {"t": TIMES, "v": VOLTS}, "is 'v' the gids"),
        (read_spikes, {"v": VOLTS}, "holds no spike times"),
        (read_spikes, {"spkt": [2.5, None], "spkid": [0, 1], "t": TIMES}, "row 2: column 1 has no value"),
        (read_spikes, {"title": "spike times"}, "no array of numbers"),
    ],
)
def test_arrays_that_are_refused(path, reader, tree, message):
    as_json(path, tree)
    with pytest.raises(ReadError, match=message):
        reader(path)


def test_one_array_and_cell_arrays(path):
    for array in (np.array([TIMES, VOLTS]), np.array([TIMES, VOLTS]).T, np.rec.fromarrays([VOLTS, TIMES], names="v,t")):
        with path.open("wb") as file:
            np.save(file, array)
        assert_trace(read_trace(path), VOLTS)
    trains = [[7.5], [], [2.5, 30.25]]
    as_mat(path, {"spikes": np.array([np.array(train) for train in trains], object)})
    np.testing.assert_array_equal(read_spikes(path), [[2.5, 7.5, 30.25], [2, 0, 2]])
    as_json(path, trains)
    np.testing.assert_array_equal(read_spikes(path), [[2.5, 7.5, 30.25], [2, 0, 2]])
    as_json(path, [{"t": t, "v": v} for t, v in zip(TIMES, VOLTS)])
    assert_trace(read_trace(path), VOLTS)


def test_neos_matlab_files(path):
    signal = {"signal": np.divide(VOLTS, 1000), "signal_units": "V", "sampling_rate": 4, "sampling_rate_units": "kHz"}
    as_mat(path, {"block": {"analogsignals": signal, "spiketrains": {"times": [0.5, 3], "times_units": "s"}}})
    assert_trace(read_trace(path), VOLTS)
    assert read_spikes(path).times.tolist() == [500, 3000]


@pytest.mark.parametrize("write", [as_json, as_mat])
@pytest.mark.parametrize("times", [{"t": TIMES}, {}])
def test_netpyne(path, write, times):
    data = {"spkt": SPIKES[0], "spkid": SPIKES[1], "V_soma": {"cell_10": OTHER, "cell_2": VOLTS}, "avgRate": 3.5}
    write(path, {"simConfig": {"recordStep": 0.25}, "net": {"v": [1, 2]}, "simData": data | times})
    assert_trace(read_trace(path), [VOLTS, OTHER])
    assert_trace(read_trace(path, column="cell_10"), OTHER)
    np.testing.assert_array_equal(read_spikes(path), SPIKES)
    write(path, {"simData": {"spkt": [], "spkid": [], **times}})
    assert len(read_spikes(path).times) == 0


def test_sonata(path):
    as_hdf5(path, {"spikes": {"timestamps": SPIKES[0], "gids": SPIKES[1]}})
    np.testing.assert_array_equal(read_spikes(path), SPIKES)
    as_hdf5(path, {"spikes": {name: {"timestamps": [2, 0.5], "node_ids": [1, 3]} for name in ("lgn", "v1")}})
    with h5py.File(path, "r+") as file:
        file["spikes/v1/timestamps"].attrs["units"] = "s"
    np.testing.assert_array_equal(read_spikes(path, column="v1"), [[500, 2000], [3, 1]])
    with pytest.raises(ReadError, match="populations 0: lgn, 1: v1; pick one with column="):
        read_spikes(path)
    mapping = {"time": [0, 1, 0.25], "node_ids": [8, 3], "index_pointers": [0, 1, 2]}
    as_hdf5(path, {"report": {"v1": {"data": np.transpose([OTHER, VOLTS]), "mapping": mapping}}})
    assert_trace(read_trace(path), [VOLTS, OTHER])


def test_a_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "none"])
    sheet = book.create_sheet("Cell 1")
    for row in (["A title"], [], ["Time (ms)", "Vm (mV)", "I (pA)"], *zip(TIMES, VOLTS, [0, 50, 50, 0])):
        sheet.append(row)
    book.save(path)
    assert_trace(read_trace(path), VOLTS, [0, 0.05, 0.05, 0])
    spikes = book.create_sheet("Spikes")
    for row in (["time", "gid"], *zip(*SPIKES)):
        spikes.append([None, *row])
    book.save(path)
    with pytest.raises(ReadError, match="1: Cell 1, 2: Spikes; pick one with column="):
        read_trace(path)
    np.testing.assert_array_equal(read_spikes(path, column="Spikes"), SPIKES)
    assert_trace(read_trace(path, column="Cell 1!1"), VOLTS, [0, 0.05, 0.05, 0])
    sheet["B5"] = "lost"
    book.save(path)
    with pytest.raises(ReadError, match="line 5: expected numbers"):
        read_trace(path, column="Cell 1")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("version", [2, 5])
def test_an_igor_wave(path, version, order):
    data = struct.pack(f"{order}4f", *np.divide(VOLTS, 1000))
    # Igor's technical note 3 gives these offsets: of the type, the name, the units, the length and the step.
    if version == 2:
        header, data = bytearray(16 + 110), data + bytes(16)
        fields = [(16, "h", 2), (22, "2s", b"w0"), (50, "c", b"V"), (54, "c", b"s"), (58, "i", 4), (64, "d", 25e-5)]
    else:
        header = bytearray(64 + 320)
        fields = [(80, "h", 2), (92, "2s", b"w0"), (212, "c", b"V"), (216, "c", b"s"), (76, "i", 4), (132, "i", 4)]
        fields.append((148, "d", 25e-5))
    size = (2, "i", 110 + len(data)) if version == 2 else (4, "i", 320 + len(data))
    for offset, form, value in [(0, "h", version), size, *fields]:
        struct.pack_into(order + form, header, offset, value)
    path.write_bytes(header + data)
    assert_trace(read_trace(path), VOLTS)


def test_igor_text(path):
    rows = "".join(f"\t{a}\t{b}\r" for a, b in zip(VOLTS, OTHER))
    path.write_text(
        f"IGOR\rWAVES/D\t'the cell'\tcmd\rBEGIN\r{rows}END\r"
        "X SetScale/P x 0,0.00025,\"s\", 'the cell'; SetScale y 0,0,\"mV\", 'the cell'\r"
        'X SetScale/P x 0,0.00025,"s", cmd; SetScale d 0,0,"pA", cmd\r'
    )
    assert_trace(read_trace(path), VOLTS, np.divide(OTHER, 1000))
    path.write_text(f'IGOR\nWAVES/N=(4,2) w\nBEGIN\n{rows}END\nX SetScale/I x, 0, 0.75, "ms", w')
    assert_trace(read_trace(path), [VOLTS, OTHER])


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat", ".csv", ".json"])
def test_our_own_recordings(path, suffix):
    traces = {(0, "soma.v"): VOLTS, (4, "soma.v"): OTHER, (0, "soma.hh.m"): [0.1] * 4}
    for part, spikes in ((slice(2), SPIKES), (slice(2, 4), [[], []])):
        recording = Recording(spikes, {key: (TIMES[part], values[part]) for key, values in traces.items()})
        recording.save(path.with_suffix(suffix), append=True)
    path.with_suffix(suffix).rename(path)
    np.testing.assert_array_equal(read_spikes(path), SPIKES)
    assert_trace(read_trace(path), [VOLTS, OTHER])
    assert_trace(read_trace(path, column="soma.hh.m"), [0.1] * 4)
    Recording().save(path.with_suffix(suffix))
    assert len(read_spikes(path.with_suffix(suffix)).times) == 0
    with pytest.raises(ReadError, match="no trace"):
        read_trace(path.with_suffix(suffix))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize("reader", [read_trace, read_spikes])
def test_nothing_is_unpickled(path, reader):
    for write in (pickle.dump, lambda item, file: np.save(file, item), lambda item, file: np.savez(file, v=item)):
        with path.open("wb") as file:
            write(np.array([Trap()]), file)
        with pytest.raises(ReadError, match="a pickle"):
            reader(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"0 -65", mtime=0), "compressed"),
        (b"\xd0\xcf\x11\xe0" + bytes(9), "save it as .xlsx"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "as HDF5"),
        (b"\x93NUMPY\1\0", "as a NumPy file"),
        (b"MATLAB 5.0\0 and no more", "as a MATLAB file"),
        (b"\5\0\0\0 and no more", "as an Igor wave"),
        (b'{"t": [0, 1', "as JSON"),
    ],
)
def test_foreign_and_damaged_files_are_named(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ReadError, match=message):
        read_trace(path)


def test_a_missing_library_names_its_extra(path, monkeypatch):
    openpyxl.Workbook().save(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[xlsx\]"):
        read_trace(path)

import struct

import numpy as np
import pytest
from pyabf.abfWriter import writeABF1

from optimize import ReadError, read_spikes, read_trace

LENGTH, START = 640, 10  # the epochs start after a 64th of the sweep
STEPS = {
    1346: ("8s", b"pA"),
    1394: ("f", -20),  # the holding level
    2296: ("4h", 1, 0, 1, 0),  # the first output plays its epochs
    2308: ("2h", 1, 1),  # two steps: their levels, the growth of those, and their lengths
    2348: ("2f", 5, 100),
    2428: ("2f", 0, 50),
    2508: ("2i", 100, 200),
}


def write(path, channels, fields=()):
    """Two sweeps of ABF 1.8. `channels` are (unit, level), and `fields` maps an offset in the header to its values."""
    writeABF1(np.tile([level for _, level in channels], (2, LENGTH)), str(path), 10_000 * len(channels))
    short = path.read_bytes()
    data = bytearray(short[:2048] + bytes(4096) + short[2048:])
    header = {4: ("f", 1.83), 40: ("i", 12), 120: ("h", len(channels)), 410: ("16h", *range(16))}
    header |= {602 + 8 * k: ("8s", unit) for k, (unit, _) in enumerate(channels)}
    for offset, (form, *values) in (header | dict(fields)).items():
        struct.pack_into(f"<{form}", data, offset, *values)
    path.write_bytes(data)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cell.abf"


def test_sweeps(path):
    sweeps = -65 + np.sin(np.arange(4000)).reshape(2, -1) * 20
    writeABF1(sweeps, str(path), 10_000, "mV")
    trace = read_trace(path)
    np.testing.assert_allclose(trace.times, np.arange(2000) / 10)
    np.testing.assert_allclose(trace.values, sweeps, atol=0.01)
    assert trace.stimulus is None
    with pytest.raises(ReadError, match="use read_trace"):
        read_spikes(path)


@pytest.mark.parametrize("unit", [b"uV", "µV".encode("cp1252"), "µV".encode()])
def test_microvolts(path, unit):
    np.testing.assert_allclose(read_trace(write(path, [(unit, -700)])).values, -0.7, rtol=1e-3)


def test_the_command_has_its_holding_level(path):
    expected = np.full((2, LENGTH), -0.02)
    expected[:, START : START + 100] = 0.005
    expected[:, START + 100 : START + 300] = [[0.1], [0.15]]
    np.testing.assert_allclose(read_trace(write(path, [(b"mV", -65), (b"pA", 30)], STEPS)).stimulus, expected)


@pytest.mark.parametrize(
    "change",
    [
        {2296: ("4h", 0, 0, 1, 0)},
        {2296: ("4h", 1, 0, 2, 0)},
        {2308: ("2h", 1, 3)},
        {3360: ("h", 1)},
        {1346: ("8s", b"V")},
    ],
    ids=["off", "no stimulus file", "pulses", "user list", "no current"],
)
def test_an_unknown_command_leaves_the_recorded_current_or_nothing(path, change):
    assert read_trace(write(path, [(b"mV", -65)], STEPS | change)).stimulus is None
    recorded = read_trace(write(path, [(b"mV", -65), (b"pA", 30)], STEPS | change)).stimulus
    np.testing.assert_allclose(recorded, np.full((2, LENGTH), 0.03), rtol=1e-3)


def test_a_stimulus_file_beside_the_recording(path):
    write(path.with_name("wave.abf"), [(b"pA", 40)])
    fields = {2296: ("4h", 1, 0, 2, 0), 2708: ("f", 2), 2716: ("f", 5), 2736: ("256s", rb"C:\waves\wave.abf")}
    np.testing.assert_allclose(read_trace(write(path, [(b"mV", -65)], STEPS | fields)).stimulus, 0.085, rtol=1e-3)


def test_which_channel_is_the_cell(path):
    np.testing.assert_allclose(read_trace(write(path, [(b"V", 5), (b"mV", -65)])).values, -65, atol=0.01)
    write(path, [(b"mV", -65), (b"pA", 10), (b"mV", -55), (b"pA", 20)])
    with pytest.raises(ReadError, match="column="):
        read_trace(path)
    second = read_trace(path, column=2, sweep=1)
    assert (second.values[0], second.stimulus[0]) == pytest.approx((-55, 0.02), rel=1e-3)


def test_voltage_clamp_is_named(path):
    with pytest.raises(ReadError, match=r"no voltage.*pA.*voltage-clamp"):
        read_trace(write(path, [(b"pA", 30)]), column=0)
    with pytest.raises(ReadError, match="is a voltage-clamp recording"):
        read_trace(write(path, [(b"pA", 30), (b"mV", -70)], {1346: ("8s", b"mV")}))
    assert read_trace(path, column=1).stimulus is None

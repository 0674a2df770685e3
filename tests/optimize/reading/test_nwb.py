import datetime

import h5py
import numpy as np
import pynwb
import pytest
from pynwb.ecephys import ElectricalSeries
from pynwb.icephys import CurrentClampSeries, CurrentClampStimulusSeries, VoltageClampSeries

from optimize import ReadError, read_spikes, read_trace

VOLTS = [-65.5, -64, 12.125, -70]


@pytest.fixture
def content():
    content = pynwb.NWBFile("a test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    device = content.create_device(name="d")
    for name in ("left", "right"):
        content.create_icephys_electrode(name=name, description="", device=device)
    return content


@pytest.fixture
def save(content, tmp_path):
    def save():
        with pynwb.NWBHDF5IO(tmp_path / "cell.nwb", "w") as file:
            file.write(content)
        return tmp_path / "cell.nwb"

    return save


@pytest.fixture
def series(content):
    """Of mV, or of pA for a stimulus."""

    def series(name, data, kind=CurrentClampSeries, electrode="left", number=None, rate=4e3, **more):
        more |= {"conversion": 1e-3 if kind is CurrentClampSeries else 1e-12, "rate": rate, "gain": 1.0}
        more["sweep_number"] = None if number is None else np.uint32(number)
        return kind(name=name, data=np.array(data, float), electrode=content.icephys_electrodes[electrode], **more)

    return series


def test_sweeps_by_number_with_their_stimuli_and_the_units(content, series, save):
    for name, number in (("a", 10), ("b", 9)):
        start = {"number": number, "starting_time": 5.0 * number}
        content.add_acquisition(series(name, np.add(VOLTS, number), bias_current=-2e-11, **start))
        content.add_stimulus(series(f"s{number}", [0, 10 * number], CurrentClampStimulusSeries, rate=2e3, **start))
    content.add_acquisition(pynwb.TimeSeries(name="TTL", data=np.full(4, 5.0), unit="volts", rate=4e3))
    content.add_unit(id=7, spike_times=[0.01, 0.5])
    content.add_unit(id=3, spike_times=[0.2])
    trace = read_trace(path := save())
    np.testing.assert_allclose(trace.times, [0, 0.25, 0.5, 0.75])
    np.testing.assert_allclose(trace.values, np.add(VOLTS, [[9], [10]]))
    np.testing.assert_allclose(trace.stimulus, [[-0.02, -0.02, 0.07, 0.07], [-0.02, -0.02, 0.08, 0.08]])
    np.testing.assert_allclose(read_trace(path, column="a").values, np.add(VOLTS, 10))
    np.testing.assert_allclose(read_spikes(path), [[10, 200, 500], [7, 3, 7]])


def test_the_table_of_recordings_orders_and_pairs(content, series, save):
    for name, level in (("z", 1), ("a", 2)):
        stimulus = series(f"s{3 - level}", [100 * level] * 2, CurrentClampStimulusSeries)
        response = series(name, [level - 70] * 2)
        content.add_intracellular_recording(electrode=response.electrode, stimulus=stimulus, response=response)
    trace = read_trace(save())
    np.testing.assert_allclose([trace.values[:, 0], trace.stimulus[:, 0]], [[-69, -68], [0.1, 0.2]])


def test_paired_cells_and_unpadded_names(content, series, save):
    for number in (1, 2, 10):
        content.add_acquisition(series(f"left_{number}", [number - 70] * 2))
        content.add_acquisition(series(f"right_{number}", [number - 50] * 2, electrode="right"))
    with pytest.raises(ReadError, match="0: left, 1: right; pick one with column="):
        read_trace(path := save())
    np.testing.assert_allclose(read_trace(path, column=0).values[:, 0], [-69, -68, -60])
    right = read_trace(path, column="right", sweep=1)
    assert (right.values[0], right.stimulus) == (pytest.approx(-48), None)


def test_channel_conversion(content, save):
    content.add_electrode(group=content.create_electrode_group("g", "g", "here", content.devices["d"]), location="here")
    scaling = {"conversion": 1e-3, "channel_conversion": [0.1], "offset": 0.005}
    region = content.create_electrode_table_region([0], "one")
    content.add_acquisition(
        ElectricalSeries(name="v", data=np.full((4, 1), -700), electrodes=region, rate=1e4, **scaling)
    )
    np.testing.assert_allclose(read_trace(save()).values, [-65] * 4, rtol=1e-6)


def test_voltage_clamp_and_version_1_are_named(content, series, save):
    content.add_acquisition(series("a", [1, 2], VoltageClampSeries))
    with pytest.raises(ReadError, match=r"amperes.*voltage-clamp"):
        read_trace(path := save())
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.5"
    with pytest.raises(ReadError, match="version 1 of NWB"):
        read_trace(path)

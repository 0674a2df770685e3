import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimize import ReadError, read_spikes, read_trace
from optimize.reading.table import SIZE_LIMIT

TIMES, VOLTS = [0, 0.25, 0.5, 1.5], [-65.5, -64, 12.125, -70]
SPIKES = [[2.5, 7, 30.25, 1200.5], [4, 0, 4, 11]]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "data.anything"

    def write(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return write


@st.composite
def dialects(draw):
    """A function that writes a header and rows in one of the ways people do."""
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   "]))
    comma = draw(st.booleans()) and delimiter != ", "
    quote = '"' if draw(st.booleans()) or (comma and delimiter == ",") else ""
    form, case = draw(st.sampled_from(["{:.9g}", "{:.8e}"])), draw(st.sampled_from([str, str.lower, str.title]))
    title = draw(
        st.sampled_from(["", "Cell 3, layer 5\n\n", "# Präparat 7\n% gain: 10\n", "Date;2020-01-02\nRate;20000\n"])
    )
    index, blank = draw(st.booleans()), draw(st.sampled_from(["", delimiter.strip() * 2 + "\n", "# pause\n"]))
    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))

    def write(header, *columns):
        rows = [[form.format(x).replace(".", "," if comma else ".") for x in row] for row in zip(*columns)]
        rows = [list(map(case, header)), *rows]
        rows = [[str(k - 1 if k else "index"), *row] if index else row for k, row in enumerate(rows)]
        lines = [delimiter.join(quote + cell + quote for cell in row) + "\n" for row in rows]
        return (title + "".join(lines[:3]) + blank + "".join(lines[3:])).replace("\n", newline)

    return write, draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


@given(dialects(), st.sampled_from([("time", 1), ("Time (s)", 1e-3), ("t [µs]", 1e3), ("TIME_MS", 1)]), st.booleans())
def test_traces_and_spikes_in_any_dialect(file, dialect, clock, in_volts):
    (write, encoding), (name, scale) = dialect, clock
    text = write(
        [name, "Vm (V)" if in_volts else "voltage"], np.multiply(TIMES, scale), np.divide(VOLTS, 1 + 999 * in_volts)
    )
    np.testing.assert_allclose(read_trace(file(text, encoding)), [TIMES, VOLTS])
    text = write(["GID", name], SPIKES[1], np.multiply(SPIKES[0], scale))
    np.testing.assert_allclose(read_spikes(file(text, encoding)), SPIKES)


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("0 -65.5\n0.5 -64\n1 -60", {}, [-65.5, -64, -60]),
        ("0,0 -65,5\n0,5 -64\n1,0 -60", {}, [-65.5, -64, -60]),
        (",time,voltage\n0,0,-65.5\n1,0.5,-64\n2,1,-60", {}, [-65.5, -64, -60]),
        ("0;0;-65,5\n1;0,5;-64\n2;1;-60", {}, [-65.5, -64, -60]),
        ('"t" "v"\n"1" 0 -65.5\n"2" 0.5 -64\n"3" 1 -60', {}, [-65.5, -64, -60]),
        ("-65.5\n-64\n-60", {"dt": 0.5}, [-65.5, -64, -60]),
        ("-65,5\n-64,0\n-64,0", {"dt": 0.5}, [-65.5, -64, -64]),
        (",0\n0,-65.5\n1,-64\n2,-60", {"dt": 0.5}, [-65.5, -64, -60]),
        ("# time (s) Vm (V)\n0 -.0655\n5e-4 -.064\n1e-3 -.06", {}, [-65.5, -64, -60]),
        ("Time\tVm\ns\tV\n0\t-.0655\n5e-4\t-.064\n1e-3\t-.06", {}, [-65.5, -64, -60]),
        ("0 -.0655\n5e-4 -.064\n1e-3 -.06", {"unit": "V", "time_unit": "s"}, [-65.5, -64, -60]),
        ("I (pA),t,Vm,note\n0,0,-65.5,\n50,0.5,-64,ok\n50,1,-60,", {}, [-65.5, -64, -60]),
        ("0 -65 -70\n0.5 -64 -71\n1 -60 -72", {}, [[-65, -64, -60], [-70, -71, -72]]),
        ("t,v,t,v\n0,-65,0,-70\n0.5,-64,0.5,-71\n1,-60,1,-72", {"sweep": 1}, [-70, -71, -72]),
        ("t,v\n0,-65\n0.5,-64\n1,-60\nt,v\n0,-70\n0.5,-71\n1,-72", {}, [[-65, -64, -60], [-70, -71, -72]]),
        ("sweep,v\n1,-65\n1,-64\n1,-60\n2,-70\n2,-71\n2,-72", {"dt": 0.5}, [[-65, -64, -60], [-70, -71, -72]]),
        ("0,1\n0.0,-65\n0.5,-64\n1.0,-60", {}, [-65, -64, -60]),
        ("label:v(.5)\n3\n0 -65\n0.5 -64\n1 -60", {}, [-65, -64, -60]),
        (
            'ATF\t1.0\n1\t2\n"Signals="\t"IN 0"\n"Time (s)"\t"Trace #1 (mV)"\n0\t-65\n5e-4\t-64\n1e-3\t-60',
            {},
            [-65, -64, -60],
        ),
        ("Time..s.,Command (mV),Vm_mV_\n0,-70,-65\n5e-4,-70,-64\n1e-3,-70,-60", {}, [-65, -64, -60]),
        ("time,Cell A,Cell B\n0,-65,-70\n0.5,-64,-71\n1,-60,-72", {}, [[-65, -64, -60], [-70, -71, -72]]),
        ("time,Vm,Vm.1\n0,-65,-70\n0.5,-64,-71\n1,-60,-72", {"sweep": 1}, [-70, -71, -72]),
        ("sender time_ms V_m\n1 0 -65\n2 0 -70\n1 .5 -64\n2 .5 -71\n1 1 -60\n2 1 -72", {"sweep": 1}, [-70, -71, -72]),
        ("time voltage\n0 -65\n0.5 -64\n1 -60", {}, [-65, -64, -60]),
        ("time,Vm\nms,-\n0,-65\n0.5,-64\n1,-60", {}, [-65, -64, -60]),
        ("0 100 -65\n0.5 100 -64\n1 0 -60", {"column": 2}, [-65, -64, -60]),
    ],
)
def test_layouts_of_traces(file, text, options, values):
    trace = read_trace(file(text), **options)
    np.testing.assert_allclose(trace.times, [0, 0.5, 1])
    np.testing.assert_allclose(trace.values, values)


@pytest.mark.parametrize(
    ("text", "options", "times", "gids"),
    [
        ("9.5 3\n2.5 1", {}, [2.5, 9.5], [1, 3]),
        ("3,9.5\n1,2.5", {}, [2.5, 9.5], [1, 3]),
        ("time,gid\n9,3\n2,1", {}, [2, 9], [1, 3]),
        ("9 3\n2 1", {"layout": "gid time"}, [1, 3], [2, 9]),
        ("# cell 4\n2.5\n9.5", {}, [2.5, 9.5], [0, 0]),
        ("# times in seconds\n0.0025\n0.0095", {}, [2.5, 9.5], [0, 0]),
        ("2500\n9500", {"unit": "µs"}, [2.5, 9.5], [0, 0]),
        ("2,5\n9,5", {"decimal": ","}, [2.5, 9.5], [0, 0]),
        (",time\n0,2.5\n1,9.5", {}, [2.5, 9.5], [0, 0]),
        ("1.5 8.5 20\n\n4.5\n", {}, [1.5, 4.5, 8.5, 20], [0, 1, 0, 0]),
        ("left,right\n1.5,4.5\n8.5,", {}, [1.5, 4.5, 8.5], [0, 1, 0]),
        (",time\n3,2.5\n7,9.5", {}, [2.5, 9.5], [0, 0]),
        ("Unit 1 (s),Unit 2 (s)\n.0015,.0045\n.0085,.02\n.03,.04", {}, [1.5, 4.5, 8.5, 20, 30, 40], [0, 1] * 3),
        ("time gid", {}, [], []),
        ("gid time\n3 9\n1 2", {}, [2, 9], [1, 3]),
        ("# time id\n9 3\n2 1", {}, [2, 9], [1, 3]),
        ("cell id spike time (s)\n3 .009\n1 .002", {}, [2, 9], [1, 3]),
    ],
)
def test_layouts_of_spikes(file, text, options, times, gids):
    spikes = read_spikes(file(text), **options)
    assert spikes.times.tolist() == pytest.approx(times)
    assert spikes.gids.tolist() == gids


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_trace, "-65\n-64\n-60", "pass dt"),
        (read_trace, "0 -65\n1 -64\n2 -60", "index pass dt"),
        (read_trace, "0 -0.065\n0.1 -0.064", 'line 1: .* pass unit="V"'),
        (read_trace, "t,Vm (V)\n0,-65\n0.1,-66", "line 3: .* implausible"),
        (read_trace, "0 -65\n0.0001 -64", "pass time_unit"),
        (read_trace, "Time (samples),v\n0,-65\n5,-64", "'samples'"),
        (read_trace, "t v\n0 -65\n0.2 -64\n0.1 -60", "line 4: the time goes back"),
        (read_trace, "t,v\n0,-65\n0.1,\n0.2,-60", "line 3: column 2 has no value"),
        (read_trace, "t,v\nabout 0,-65\n0.1,-64\n0.2,-60", "line 2: expected numbers"),
        (read_trace, "t,v\n0,-65\n#N/A,-64\n0.2,-60", "line 3: expected numbers"),
        (read_trace, "0 -6x5\n0.1 -64\n0.2 -60", "line 1: expected numbers"),
        (read_trace, "0 100 -65\n0.5 100 -64", "column="),
        (read_trace, "t,v\n0,-65\n0.1,-64\n0,-60\n0.1,-64\n0.2,-60", "sweep="),
        (read_trace, "", "no trace"),
        (read_spikes, "5,25\n7,75", "line 1: .* decimal="),
        (read_trace, "time,v,other\n0,-65,-70\n0.5,-64,-71", "column="),
        (read_spikes, "0,1\n12.5,1\n40.1,2", "line 1: is this a header"),
        (read_spikes, "time,amplitude\n12.5,81\n40.1,79", "call it gid"),
        (read_spikes, "channel,time\nch1,12.5\nch2,40.1\nch1,50", "column called gid"),
        (read_spikes, "trial,neuron,time\n1,1,12.5\n2,1,40.1", "keep one such column"),
        (read_spikes, "1.5,3.5,5.5\n11.5,13.5,15.5\n21.5,23.5,25.5\n31.5,33.5,35.5", "layout="),
        (read_spikes, "9 3\n2 1", "layout="),
        (read_spikes, "0 2.5\n1 9.5", "layout="),
        (read_spikes, "1.5 3\n2.5 4\n3.5\n4.5 1", "line 3: column 2 has no value"),
        (read_spikes, "1.5 3\n2.5 4.5\n3.5 2", "line 2: a gid is a whole number"),
        (read_spikes, "time,gid\n,0\n2.5,1", "line 2: column 1 has no value"),
        (read_spikes, "0.012\n0.034\n0.07", "pass unit="),
        (read_spikes, "6700\n9900\n13900\n20100", "pass unit="),
        (read_spikes, "time,voltage\n0,-65\n1,-64", "no gids"),
        (read_spikes, "PK\x03\x04\0\0\x08\0binary" * 9, "not text"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(file, reader, text, message):
    with pytest.raises(ReadError, match=message):
        reader(file(text))


def test_a_file_past_the_limit_is_refused(tmp_path):
    with open(tmp_path / "huge.txt", "wb") as huge:
        huge.truncate(SIZE_LIMIT + 1)
    with pytest.raises(ReadError, match="1 GiB"):
        read_trace(tmp_path / "huge.txt")


def test_abf(tmp_path):
    from pyabf.abfWriter import writeABF1

    sweeps = -65 + np.sin(np.arange(4000)).reshape(2, -1) * 20
    writeABF1(sweeps, str(tmp_path / "cell.abf"), 10_000, "mV")
    trace = read_trace(tmp_path / "cell.abf")
    np.testing.assert_allclose(trace.times, np.arange(2000) / 10)
    np.testing.assert_allclose(trace.values, sweeps, atol=0.01)
    writeABF1(sweeps, str(tmp_path / "clamp.abf"), 10_000, "pA")
    with pytest.raises(ReadError, match="pA"):
        read_trace(tmp_path / "clamp.abf")


def test_nwb(tmp_path):
    import pynwb

    content = pynwb.NWBFile("a test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    electrode = content.create_icephys_electrode(name="e", description="", device=content.create_device(name="d"))
    for number in (10, 9):
        series = {"data": np.add(VOLTS, number), "conversion": 1e-3, "rate": 4e3, "starting_time": 5.0 * number}
        content.add_acquisition(
            pynwb.icephys.CurrentClampSeries(
                name=f"s{number}", electrode=electrode, gain=1.0, sweep_number=np.uint32(number), **series
            )
        )
    content.add_unit(id=7, spike_times=[0.01, 0.5])
    content.add_unit(id=3, spike_times=[0.2])
    with pynwb.NWBHDF5IO(tmp_path / "cell.nwb", "w") as file:
        file.write(content)
    trace = read_trace(tmp_path / "cell.nwb")
    np.testing.assert_allclose(trace.times, [0, 0.25, 0.5, 0.75])
    np.testing.assert_allclose(trace.values, np.add(VOLTS, [[9], [10]]))
    np.testing.assert_allclose(read_spikes(tmp_path / "cell.nwb"), [[10, 200, 500], [7, 3, 7]])

import contextlib
import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimize import ReadError, read_spikes, read_trace
from optimize.reading.dialect import in_plain_numbers, number_reader
from optimize.reading.rows import RowReader
from optimize.reading.table import SIZE_LIMIT
from optimize.reading.traces import read_sweeps

TIMES, VOLTS = [0, 0.25, 0.5, 1.5], [-65.5, -64, 12.125, -70]
SPIKES = [[2.5, 7, 30.25, 1200.5], [4, 0, 4, 11]]
TWO_CHANNELS = (
    'ATF\t1.0\n1\t5\n"Signals="\t"IN 0"\t"IN 1"\t"IN 0"\t"IN 1"\n'
    '"Time (s)"\t"Trace #1 (mV)"\t"Trace #1 (mV)"\t"Trace #2 (mV)"\t"Trace #2 (mV)"\n'
    "0\t-65\t-55\t-66\t-56\n5e-4\t-64\t-54\t-63\t-53\n1e-3\t-63\t-53\t-60\t-50"
)
ROUNDED = "".join(f"{k // 3 / 10},{k - 70}\n" for k in range(12))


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
        *(
            (f"{prose}\n0\t-65\n0.5\t-64\n1\t-60", {}, [-65, -64, -60])
            for prose in (
                "# Cell 3",
                "Cell 3",
                "# current clamp",
                "Current clamp",
                "% voltage trace",
                "# Neuron voltage",
            )
        ),
        ("# Vm (mV) trace\n0 -65\n0.5 -64\n1 -60", {}, [-65, -64, -60]),
        (",t,,,v,,\n,0,,,-65,,\n,,,,,,\n,0.5,,,-64,,\n,1,,,-60,,", {}, [-65, -64, -60]),
        ("# times in ms\n-65\n-64\n-66", {"dt": 0.5}, [-65, -64, -66]),
        ("t (s),v (V)\n# a remark\n0,-.065\n5e-4,-.064\n1e-3,-.06", {}, [-65, -64, -60]),
        ("label:dend[3].v(0.5)\n3\n0\t-65\n0.5\t-64\n1\t-60", {}, [-65, -64, -60]),
        ("t dend[3].v(0.5)\n0 -65\n0.5 -64\n1 -60", {}, [-65, -64, -60]),
        ("t,soma.v\n0,-65\n0.5,-64\n1,-60", {}, [-65, -64, -60]),
        ("3 2\n 0 -65\n 0.5 -64\n 1 -60", {}, [-65, -64, -60]),
        ("3 3\n0 -65 -70\n0.5 -64 -71\n1 -60 -72", {}, [[-65, -64, -60], [-70, -71, -72]]),
        ("3 1\n-65\n-64\n-60", {"dt": 0.5}, [-65, -64, -60]),
        ("7\t0\t-65\t\n7\t.5\t-64\t\n7\t1\t-60\t", {}, [-65, -64, -60]),
        ("1 0 -65\n2 0 -70\n1 .5 -64\n2 .5 -71\n1 1 -60\n2 1 -72", {}, [[-65, -64, -60], [-70, -71, -72]]),
        (TWO_CHANNELS, {"column": "IN 1"}, [[-55, -54, -53], [-56, -53, -50]]),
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
        ("time,gid", {}, [], []),
        (",time,gid,variable,value\n0,2.5,3,,\n1,0.0,3,soma.v,-65\n", {}, [2.5], [3]),
        ("gid time\n3 9\n1 2", {}, [2, 9], [1, 3]),
        ("# time id\n9 3\n2 1", {}, [2, 9], [1, 3]),
        ("cell id spike time (s)\n3 .009\n1 .002", {}, [2, 9], [1, 3]),
        ("# neuron\tfiring\n3\t9\n1\t2", {}, [2, 9], [1, 3]),
        ("# Cell 3\n9.5 3\n2.5 1", {}, [2.5, 9.5], [1, 3]),
        ("2 2\n 9.5   3\n 2.5   1", {}, [2.5, 9.5], [1, 3]),
        ("label:spikes\n2\n2.5\n9.5", {}, [2.5, 9.5], [0, 0]),
        ("2\n4.5\n9.5", {"layout": "times"}, [2, 4.5, 9.5], [0, 0, 0]),
        ("-9.5\n-2.5\n4", {"layout": "times"}, [-9.5, -2.5, 4], [0, 0, 0]),
        ("950.5\n1,250.5", {}, [950.5, 1250.5], [0, 0]),
        ("950,5\n1 250,5", {}, [950.5, 1250.5], [0, 0]),
        ("1\u202f250,5\n2\xa0300,5", {}, [1250.5, 2300.5], [0, 0]),
        ("1\xa0250.5\n2\xa030.5", {"layout": "gid time"}, [30.5, 250.5], [2, 1]),
        ("950.5\t1\n1 250.5\t0", {}, [950.5, 1250.5], [1, 0]),
        ("time;gid\n1’250.5;1\n12,34,567.5;0", {}, [1250.5, 1234567.5], [1, 0]),
        ("CURR\t0.1\n----\nCURR\t0.2\nSPK\t0.004\nSPK\t0.021\n----", {}, [4, 21], [1, 1]),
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
        (read_trace, "nan -65\n0.1 -64\n0.2 -60", "line 1: column 1 has no value"),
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
        (read_trace, TWO_CHANNELS, "channels IN 0, IN 1; pick one with column="),
        (read_trace, "t,Vm soma (mV),Vm dend (mV)\n0,-65,-70\n0.5,-64,-71", "channels soma, dend"),
        (read_trace, "t,Ch1 (mV),Ch2 (mV)\n0,-65,-70\n0.5,-64,-71", "channels Ch1, Ch2"),
        (read_trace, "t,I (pA),Command (mV)\n0,5,-70\n0.5,6,-70", "voltage-clamp"),
        (read_trace, "t,v\n0 ms,-65 mV\n0.5 ms,-64 mV", "line 2: expected numbers"),
        (read_trace, ROUNDED, "line 2: the times repeat .* dt"),
        (read_spikes, "# Source: rig2\n5\t0\n12\t3", "layout="),
        (read_spikes, "Source: rig2\n5 0\n12 3", "layout="),
        (read_spikes, "# Neuron spikes\n5 0\n12 3", "layout="),
        (read_spikes, "2 2\n9.5 3\n12.5 1", "line 1: is this a header, a size"),
        (read_spikes, "0 -80.5\n1 -79.25\n2 20.5\n3 -70.25", "mostly negative"),
        (read_spikes, "-65.5\n-60.25\n20.5\n-70.25", "mostly negative"),
        (read_spikes, "There was no time to record", "no spike times"),
        (read_spikes, "CURR 0.1\nSPK soon", "line 2: expected CURR or SPK"),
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


@pytest.mark.parametrize(
    ("header", "stimulus"),
    [
        ("t,v,I (pA)", [0, 0.05]),
        ("t,v,current_nA", [0, 50]),
        ("t,v,Iinj [µA]", [0, 5e4]),
        ("t,v,I\nms,mV,pA", [0, 0.05]),
        ("# current in pA\nt,v,i", [0, 0.05]),
        ("t,v,current", None),
        ("t,v,I_syn (nA)", None),
    ],
)
def test_a_current_is_the_stimulus_only_with_a_stated_unit(file, header, stimulus):
    trace = read_trace(file(f"{header}\n0,-65,0\n0.5,-64,50"))
    assert trace.values.tolist() == [-65, -64]
    assert trace.stimulus is None if stimulus is None else trace.stimulus.tolist() == pytest.approx(stimulus)


def test_each_sweep_has_its_own_stimulus(file):
    beside = file("t,V1 (mV),I1 (nA),V2 (mV),I2 (nA)\n0,-65,0,-66,0\n0.5,-64,1,-60,2")
    assert read_trace(beside).stimulus.tolist() == [[0, 1], [0, 2]]
    assert read_trace(beside, column="V2 (mV)").stimulus.tolist() == [0, 2]
    uneven = read_sweeps(file("t,v,i (nA)\n0,-65,0\n0.5,-64,1\n0,-65,0\n0.5,-60,2\n1,-55,3"))
    assert [sweep.stimulus.tolist() for sweep in uneven] == [[0, 1], [0, 2, 3]]


def test_repeated_and_rounded_times(file):
    trace = read_trace(file("0 -65\n0.5 -64\n0.5 -64\n0.5 -64\n0.5 -64\n1.75 -63"))
    np.testing.assert_array_equal(trace, [[0, 0.5, 0.5, 0.5, 0.5, 1.75], [-65, -64, -64, -64, -64, -63]])
    np.testing.assert_array_equal(read_trace(file(ROUNDED), dt=0.25), [np.arange(12) / 4, np.arange(12) - 70])


@pytest.mark.parametrize("index", [None, [0, 1, 2], [3, 7, 8]])
@pytest.mark.parametrize("has_times", [False, True])
def test_a_sweep_in_each_row_as_pandas_writes_it(file, index, has_times):
    times, values = np.arange(120) / 4, np.arange(360).reshape(3, -1) / 8 - 70.125
    lines = [",".join(map(str, row)) for row in [times if has_times else range(120), *values]]
    if index:
        lines = [f"{label},{line}" for label, line in zip(["", *index], lines)]
    trace = read_trace(file("\n".join(lines)), dt=None if has_times else 0.25)
    np.testing.assert_array_equal(trace.times, times)
    np.testing.assert_array_equal(trace.values, values)


@pytest.mark.parametrize(
    ("delimiter", "form", "marks"), [(" ", "{}", {}), (";", "{}", {46: ","}), (",", '"{}"', {46: ","})]
)
def test_a_long_file_keeps_its_values_and_its_line_numbers(file, delimiter, form, marks):
    # The decimal mark first shows far down.
    times, values = np.arange(14_000), [-65] * 12_000 + [-64.25] * 2000
    lines = [
        delimiter.join(form.format(x).translate(marks) for x in row) for row in zip((times % 1000).tolist(), values)
    ]
    lines = [f"t{delimiter}v", *lines[:9000], "", "# Präparat", f"t{delimiter}v", *lines[9000:]]
    trace = read_trace(file("\r\n".join(lines), "cp1252"))
    assert trace.times.tolist() == list(range(1000))
    assert trace.values.ravel().tolist() == values
    for slip, message in ((f"5{delimiter}oops", "expected numbers"), ("995", "column 2 has no value")):
        with pytest.raises(ReadError, match=f"line 13001: {message}"):
            read_trace(file("\n".join([*lines[:13_000], slip, *lines[13_000:]])))


@pytest.mark.parametrize(
    ("delimiter", "quote", "marks"), [("\t", "", ",."), (",", '"', ",."), (";", "", ".,"), (";", "", " ,")]
)
def test_thousands_that_start_far_down(file, delimiter, quote, marks):
    times = np.arange(9000) / 8
    cells = (f"{quote}{time:,.3f}{quote}".translate(str.maketrans(",.", marks)) for time in times)
    assert read_trace(file("".join(f"{cell}{delimiter}-65\n" for cell in cells))).times.tolist() == times.tolist()


def test_labels_that_change_far_down_are_seen(file):
    lines = [f"ch{k // 9000},{k}.5" for k in range(10_000)]
    with pytest.raises(ReadError, match="column of words"):
        read_spikes(file("\n".join(["channel,time", *lines])))


@given(
    st.lists(st.from_regex(r"-?[0-9]{1,4}([,.' ][0-9]{2,4}){0,3}", fullmatch=True), min_size=1), st.sampled_from(".,")
)
def test_the_quick_way_reads_no_cell_otherwise_than_the_careful_one(cells, decimal):
    for cell, plain in zip(cells, in_plain_numbers(";".join(cells), ";", decimal).split(";"), strict=True):
        try:
            quick = float(plain)
        except ValueError:
            continue
        assert quick == number_reader(decimal)(cell)


@given(st.text('0123456789.,;- \t\n"#etv{[', max_size=40), st.sampled_from([read_trace, read_spikes]))
def test_any_text_is_read_or_refused(file, text, reader):
    with contextlib.suppress(ReadError):
        reader(file(text))


def test_a_pipe():
    source, sink = os.pipe()
    with open(sink, "w") as file:
        file.write("0 -65\n0.5 -64")
    with open(source):
        assert read_trace(f"/dev/fd/{source}").values.tolist() == [-65, -64]


def test_memory_goes_to_the_numbers_and_its_lack_is_explained(file, monkeypatch):
    path = file("".join(f"{k / 8} -65.25\n" for k in range(200_000)))
    tracemalloc.start()
    try:
        trace = read_trace(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 * (trace.times.nbytes + trace.values.nbytes)
    monkeypatch.setattr(RowReader, "add", lambda *_: np.empty(2**58))
    for reader in (read_trace, read_spikes):
        with pytest.raises(ReadError, match="not enough memory"):
            reader(path)

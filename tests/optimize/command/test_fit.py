"""`bbsfarm fit`."""

import argparse
import json
import re
import sys

import numpy as np
import pytest
from launching import BIN, EXAMPLES, Launcher

from optimize import read_journal, read_sweeps
from optimize.command.fit import comparison, flags, models, sweeps
from optimize.fitting.targets import Response
from subworld import Cell, Section, hh

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.fixture(scope="module")
def recording(tmp_path_factory, compiled):
    folder = tmp_path_factory.mktemp("recording")
    with Launcher(folder) as launcher:
        launcher.command(sys.executable, EXAMPLES / "make_recording.py", "cell.csv").finish()
    return folder / "cell.csv"


@pytest.fixture
def bare(recording, tmp_path):
    """Two of its sweeps, with no stimulus and with times from 1000 ms."""
    every = read_sweeps(recording)
    np.savetxt(tmp_path / "bare.txt", np.column_stack([every[0].times + 1000, every[0].values, every[5].values]))
    return tmp_path / "bare.txt"


def fit(launcher, *args, status=0):
    return launcher.command(BIN / "bbsfarm", "fit", *args).finish(status)


def parsed(*args):
    parser = argparse.ArgumentParser()
    flags.add_to(parser)
    return parser.parse_args(list(map(str, args)))


@pytest.mark.slow
def test_a_fit_predicts_held_out_sweeps_and_its_model_loads_anywhere(launcher, recording, tmp_path):
    out = fit(launcher, recording, "-n", 2, "--hold-out", "1,3,5", "--evaluations", 3200, "--json").out
    assert "Sweep 5 (held out): +1.1 nA at 100-600 ms" in out
    assert "The fit is good" in out
    result = json.loads(out.splitlines()[-1])
    assert [sweep["held_out"] for sweep in result["sweeps"]] == [False, True] * 3 + [False]
    for sweep in result["sweeps"]:
        assert len(sweep["model_spikes"]) == pytest.approx(len(sweep["recorded_spikes"]), abs=2, rel=0.2)
        assert sweep["recorded_spikes"] or sweep["rms"] < 2.5
    source = """
        from subworld import Cell, IClamp, Network
        net = Network(dt=0.1)
        net.add_cells(Cell.load("cell-fit.json").with_points(step=IClamp(delay=100, dur=500, amp=1.1).at("soma")), [0])
        net.run(750)
        show(net.spikes().times.tolist())
    """
    assert launcher.run(0, source).value == pytest.approx(result["sweeps"][5]["model_spikes"], abs=0.01)
    page = (tmp_path / "cell-fit.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == ["Sweeps", "f-I curves", "Features", "Parameters", "Search"]
    assert page.count('<figure class="held">') == 3


def test_a_poor_fit_says_so_and_resumes_to_the_same_answer_on_any_ranks(launcher, bare, tmp_path):
    file = bare.rename(tmp_path / "<b>cell.txt")
    common = file, "--step", 1100, 1600, -0.4, 1.1, "--json"
    assert "The fit is POOR" in fit(launcher, *common, "-n", 1, "--evaluations", 20).out
    resumed = fit(launcher, *common, "-n", 2, "--evaluations", 120).out.splitlines()[-1]
    (journal,) = tmp_path.glob("<b>cell-fit-*.db")
    assert len({trial.subworld for trial in read_journal(journal).trials}) == 2
    assert "<b>cell" not in (tmp_path / "<b>cell-fit.html").read_text()
    assert 1100 < json.loads(resumed)["sweeps"][1]["recorded_spikes"][0] < 1130
    launched = launcher.run(3, BIN / "bbsfarm", "fit", *common, "--evaluations", 120, "-o", "other")
    assert launched.out.splitlines()[-1] == resumed


def test_a_model_in_python_with_a_mechanism_of_its_own(launcher, recording, tmp_path):
    (tmp_path / "model.py").write_text(
        "from optimize import Real\n"
        "from subworld import Cell, Channel, Section\n"
        "class seep(Channel):\n"
        "    g = 1e-3\n"
        "    def current(self, v):\n"
        "        return self.g * (v + 70.6)\n"
        "cell = Cell({'body': Section(L=96, diam=96, mechanisms=[seep()])})\n"
        "space, settle = {'body.seep.g': Real(1e-5, 1e-2, log=True)}, 0\n"
    )
    out = fit(launcher, recording, "-n", 2, "--sweeps", "0-1", "--model", "model.py", "--evaluations", 96, "--json").out
    assert json.loads(out.splitlines()[-1])["params"] == {"body.seep.g": pytest.approx(1e-4, rel=0.1)}
    assert "No fitted sweep has a spike" in out


def test_an_error_is_one_line_and_leaves_no_file(launcher, bare, tmp_path):
    error, _, _ = fit(launcher, bare, "-n", 2, status=1).err.partition("-----")  # Open MPI's launcher adds a box
    assert re.fullmatch(r"bbsfarm: sweep 0, of .*bare.txt: .* suggests --step 110\d\S* 16\d\d\S* NA\n", error)
    assert not list(tmp_path.glob("bare-fit*"))


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--hold-out", "2"], "no sweep 2"),
        (["--hold-out", "0-1"], "no sweep is left"),
        (["--step", 1100, 1600], "a current in nA, or one for each of the 2"),
        (["--step", 1100, 1600, 50], "for pA give 0.05"),
        (["--step", 1100, 1600, 0], "0 nA throughout"),
        (["--step", 2100, 2600, 1], "the file's 1000 to 1750 ms"),
    ],
)
def test_flags_that_do_not_fit_the_sweeps(bare, args, words):
    with pytest.raises(ValueError, match=words):
        sweeps.read(parsed(bare, *args), "soma")


def test_sweeps_are_numbered_across_files_and_a_holding_current_adds(recording):
    found = sweeps.read(parsed(recording, recording, "--sweeps", "6-8", "--hold-out", "odd", "--holding", -0.1), "soma")
    assert [(sweep.number, sweep.is_held_out) for sweep in found] == [(6, False), (7, True), (8, False)]
    assert found[1].target.protocol.current([50, 150]) == pytest.approx([-0.1, -0.5])


def test_a_saved_cell_needs_its_parameters_named(tmp_path):
    Cell({"soma": Section(mechanisms=[hh()])}).save(file := tmp_path / "cell.json")
    with pytest.raises(ValueError, match=r"--vary.*soma\.hh\.gnabar"):
        models.users(parsed("x", "--model", file))
    model = models.users(parsed("x", "--model", file, "--vary", "soma.hh.gl=1e-5:1e-3:log", "--celsius", 20))
    assert (model.space["soma.hh.gl"].log, model.options["celsius"]) == (True, 20)


def test_flags_add_paths_to_a_files_own_values(tmp_path):
    source = (
        "from optimize import Real\nfrom subworld import *\ncell = Cell({'soma': Section(mechanisms=[hh()])})\n"
        "space = {'g': Real(0, 1)}\nvalues = lambda p: {'soma.hh.gkbar': p['%s']}\n"
    )
    (file := tmp_path / "model.py").write_text(source % "g")
    values = models.users(parsed("x", "--model", file, "--vary", "soma.hh.gl=0:4")).midway().values
    assert (values["soma.hh.gkbar"], values["soma.hh.gl"]) == (0.5, 2)
    file.write_text(source % "typo")
    with pytest.raises(ValueError, match=r"(?s)line 5.*KeyError: 'typo'"):
        models.users(parsed("x", "--model", file))


def test_the_verdict_names_each_kind_of_miss(recording):
    sweep = sweeps.read(parsed(recording), "soma")[4]
    spikes, (times, values) = sweep.target.spikes, sweep.trace

    def faults(spikes, offset=0):
        response = Response({sweep.target.at: sweep.trace._replace(values=values + offset)}, spikes)
        return " ".join(comparison.compare(sweep, response).faults)

    assert faults(spikes[:-2] + 20, offset=5) == ""
    assert "has 1 spike," in faults(spikes[:1])
    assert "first fires at 500 ms" in faults(np.linspace(500, times[-1], len(spikes)))
    assert "off by 7.0 mV" in faults(spikes, offset=7)
    assert comparison.compare(sweep, None).faults == ["the model diverges"]

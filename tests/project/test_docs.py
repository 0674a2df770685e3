"""The code in the README and the manual runs, and the site builds."""

import re
import shutil
import sys

import pytest
from launching import ROOT

from optimize import read_journal

pytestmark = pytest.mark.usefixtures("compiled")

# For each page whose blocks run as one script: what must hold at its end.
CHECKS = {
    "board": "assert pc.working() == 0",
    "network": "assert len(recording.spikes.times) > 300 and len(spikes_of_each_member) == 64",
    "fitting": "assert fit.value < 3 and Cell.load('fitted.json').values == fit.cell.values",
    "mechanisms": "from bbs import h; assert h.Section().insert('km').gbar_km == 0.001",
    "models": "assert axon.gbar_kslow == 0.002 and len(pyramid.all) == 6 and max(peaks) > 0 and cell.points",
    "porting": "assert nrn.nhost() == pc.nhost() == 2; pc.done()",
    "ranks": "assert sorted(ranks) == [0, 1] and (first or dend(0.1).v > -20) and min(weights) > 1",
    "recordings": "assert trace.values.tolist() == [-65, -64] and spikes.of(3).tolist() == [250]",
    "search": "assert result.best.params['n'] == 3 and climbed.best.value < climbed.trials[0].value"
    "; assert screened.best.outputs == {'rate': 37.5}",
    "state": "first.run(200); unbroken, resumed = (net.spikes().times[-20:].tolist() for net in (first, second))"
    "; assert (round(h.t), len(resumed), resumed) == (100, 20, unbroken)",
}
FILES = {"cell.csv": "time (ms),Vm (mV)\n0,-65\n0.1,-64\n", "spikes.txt": "0.25 3\n0.5 4\n"}


def blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)


def test_no_page_is_left_out():
    with_code = {page.stem for page in (ROOT / "docs").rglob("*.md") if blocks(page)}
    assert with_code == {*CHECKS, "tutorial"}


def test_every_example_is_listed():
    listed = re.findall(r"`(\w+\.py)`", (ROOT / "docs/examples.md").read_text())
    assert set(listed) == {script.name for script in (ROOT / "examples").glob("*.py")}


def test_the_tutorial(launcher, tmp_path):
    model, *scripts = blocks("docs/tutorial.md")
    (tmp_path / "model.py").write_text(model)
    loop = launcher.run(0, tmp_path / "model.py").out
    farm, subworlds, search, resumable = (launcher.script(script, prelude="") for script in scripts)
    assert len(set(loop.split()[1::2])) == 4
    assert loop == launcher.run(3, farm).out == launcher.run(4, subworlds).out
    assert launcher.run(0, search).out == launcher.run(4, resumable).out == launcher.run(2, resumable).out
    best = read_journal(tmp_path / "run.db").best
    assert best.value == 0
    assert best.params == pytest.approx({"weight": 0.005, "delay": 3}, rel=0.03)


def test_the_readme(launcher, tmp_path):
    (example,) = blocks("README.md")
    assert len(example.splitlines()) <= 15
    assert launcher.run(2, launcher.script(example, prelude="")).out.count("Trial(") == 1
    assert read_journal(tmp_path / "fit.db").best.params == pytest.approx({"gnabar": 0.14, "gkbar": 0.03}, rel=0.03)


@pytest.mark.parametrize("page", CHECKS)
def test_the_code_of_a_page(launcher, tmp_path, page):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    script = launcher.script("\n".join([*blocks(f"docs/{page}.md"), CHECKS[page], "print('checked')"]), prelude="")
    assert "checked" in launcher.run(2 if page in ("porting", "ranks") else 0, script).out


@pytest.mark.slow
def test_the_site_has_the_reference_and_refuses_broken_links(launcher, tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    build = sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", "docs", "site"
    launcher.command(*build).finish()
    assert "The seconds after which no evaluation starts" in (tmp_path / "site/reference/optimize.html").read_text()
    with open(tmp_path / "docs/board.md", "a") as page:
        page.write("\n[a](nowhere.md) [b](search.md#no-such-heading)\n")
    errors = launcher.command(*build).finish(status=None).err
    assert "nowhere.md" in errors
    assert "no-such-heading" in errors

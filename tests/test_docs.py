"""The code in the README and the manual runs."""

import re

import pytest
from launching import TESTS

from optimize import read_journal

pytestmark = pytest.mark.usefixtures("compiled")


def blocks(page):
    return re.findall(r"```python\n(.*?)```", (TESTS.parent / page).read_text(), re.S)


def test_the_tutorial(launcher, tmp_path):
    model, *scripts = blocks("docs/tutorial.md")
    (tmp_path / "model.py").write_text(model)
    loop = launcher.run(0, tmp_path / "model.py").out
    farm, subworlds, search, resumable = (launcher.script(script, prelude="") for script in scripts)
    assert len(set(loop.split()[1::2])) == 4
    assert loop == launcher.run(3, farm).out == launcher.run(4, subworlds).out
    assert launcher.run(0, search).out == launcher.run(4, resumable).out == launcher.run(2, resumable).out
    best = read_journal(tmp_path / "run.db").best
    assert best.value < 0.05  # ms, or two steps
    assert best.params == pytest.approx({"weight": 0.005, "delay": 3}, rel=0.1)


def test_the_readme(launcher, tmp_path):
    (example,) = blocks("README.md")
    assert len(example.splitlines()) <= 15
    assert launcher.run(2, launcher.script(example, prelude="")).out.count("Trial(") == 1
    assert read_journal(tmp_path / "fit.db").best.params == pytest.approx({"gnabar": 0.14, "gkbar": 0.03}, rel=0.03)


@pytest.mark.parametrize(
    ("page", "check"),
    [
        ("board", "assert pc.working() == 0"),
        ("network", "assert len(recording.spikes.times) > 300 and len(spikes_of_each_member) == 64"),
        ("mechanisms", "from bbs import h; assert h.Section().insert('km').gbar_km == 0.001"),
    ],
)
def test_the_reference_pages(launcher, page, check):
    launcher.run(0, launcher.script("\n".join([*blocks(f"docs/{page}.md"), check]), prelude=""))

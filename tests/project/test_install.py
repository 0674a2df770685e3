"""`make test-install`: the product outside its checkout. It installs what is committed."""

import json
import shutil
import sys
import tomllib

import pytest
from launching import EXAMPLES, ROOT, TESTS

pytestmark = pytest.mark.install
GIT_URL = f"git+file://localhost{ROOT}"


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    names = "mpich", "abf", "efel", "hdf5", "igor", "nwb", "plot", "xlsx"
    extras = [project["optional-dependencies"][name] for name in names]
    return [requirement.replace(">=", "==") for group in (project["dependencies"], *extras) for requirement in group]


@pytest.mark.parametrize("source", ["wheel", "git_with_lowest_versions"])
def test_the_main_job_and_the_command(launcher, tmp_path, source):
    def run(*command):
        return launcher.command(*command, env={"PYTHONPATH": "", "BBSFARM_CACHE": "cache"}).finish(limit=600).out

    installed = tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", "venv")
    requirements = [f"bbsfarm[mpich] @ {GIT_URL}"]
    if source == "wheel":
        run(installed / "pip", "wheel", "--no-deps", GIT_URL)
        requirements = [f"{next(tmp_path.glob('bbsfarm-*.whl'))}[mpich]"]
    else:
        requirements += [*lowest_versions(), "hypothesis", "psutil", "pytest"]
    run(installed / "pip", "install", *requirements)
    shutil.copy(EXAMPLES / "search.py", tmp_path)
    shutil.copytree(EXAMPLES / "data", tmp_path / "data")

    out = run(installed / "bbsfarm", "run", "-n", 4, "search.py", "--json", "--journal", "run.db")
    expected = {"gnabar": 0.15, "gkbar": 0.03, "weight": 0.006}
    assert json.loads(out.splitlines()[-1])["params"] == pytest.approx(expected, rel=0.03)
    assert "2000 of 2000" in run(installed / "bbsfarm", "status", "run.db")
    assert run(installed / "bbsfarm", "report", "run.db").strip() == "run.html"
    assert "ok," in run(installed / "mpiexec", "-n", 2, installed / "bbsfarm", "check")
    run(installed / "python", EXAMPLES / "make_recording.py", "cell.csv")
    assert "cell-fit.html" in run(installed / "bbsfarm", "fit", "cell.csv", "-n", 1, "--evaluations", 160)
    (tmp_path / "ported.py").write_text("from neuron import h; print(h)")
    assert "bbsfarm" in run(installed / "bbsfarm", "run", "-n", 1, "--as-neuron", "ported.py")
    if source != "wheel":
        names = ["bbs/context/test_context.py", "optimize/methods", "optimize/reading", "subworld/recording"]
        names.append("subworld/compat/test_mod_lookup.py")
        files = (TESTS / name for name in names)
        assert " passed" in run(installed / "pytest", "-q", "-p", "no:cacheprovider", *files)

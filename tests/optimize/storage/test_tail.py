"""Results that come faster than the tables can be written."""

import itertools
import json
import math
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from journals import committed
from objectives import PLANE, bowl

from optimize import Trial, minimize
from optimize.storage import journal as journals
from optimize.storage import rows, tail


@pytest.fixture
def killed(tmp_path, monkeypatch):
    """The journal as a kill after trial 59 would leave it."""
    (live := tmp_path / "live").mkdir()
    ticks = itertools.count()
    monkeypatch.setattr(journals, "time", SimpleNamespace(monotonic=lambda: next(ticks) / 1000))
    monkeypatch.setattr(journals, "_PERIOD", 1000)

    def copy(trial):
        if trial.number == 59:
            shutil.copytree(live, tmp_path / "killed")

    minimize(bowl, PLANE, evaluations=60, journal=live / "run.db", callback=copy)
    assert in_table(live / "run.db") == 60
    assert 0 < in_table(tmp_path / "killed/run.db") < 59
    return tmp_path / "killed/run.db"


def in_table(journal):
    with closing(sqlite3.connect(journal)) as database:
        return database.execute("SELECT count(*) FROM trials").fetchone()[0]


def test_the_tail_is_read_and_resumed_from(killed):
    whole, seen = minimize(bowl, PLANE, evaluations=60).trials, []
    assert committed(killed) == whole
    assert minimize(pytest.fail, PLANE, evaluations=60, journal=killed, callback=seen.append).trials == whole
    assert seen == whole[59:]
    assert in_table(killed) == 60
    assert [path.name for path in killed.parent.iterdir()] == ["run.db"]


def test_a_line_that_was_cut_short_does_not_count(killed):
    (sheet,) = tail.tail_folder(killed).iterdir()
    sheet.write_bytes(sheet.read_bytes()[:-1] + b"\n\0\0\xff\n7\n[1]\n[1, 1, 2, [3]]")
    assert committed(killed) == minimize(bowl, PLANE, evaluations=59).trials


def test_a_sheet_of_version_1_is_read(tmp_path):
    tail.tail_folder(tmp_path / "run.db").mkdir()
    text = '\n[1, 12.5, 3, [3, [0.5], {"x": 1.0}, 2.0, null, null, 1, 13.0, 14.0, {"rate": 2}]]'
    (tail.tail_folder(tmp_path / "run.db") / "master.jsonl").write_text(text)
    row = rows.row_of((0.5,), Trial(3, {"x": 1.0}, 2.0, None, None, 1, 13.0, 14.0, {"rate": 2}))
    assert tail.read_tail(tmp_path / "run.db") == [tail.Line(12.5, 3, [row])]


def test_the_tail_of_a_deleted_journal_is_ignored(killed):
    shutil.copytree(tail.tail_folder(killed), killed.with_name("kept"))
    killed.unlink()
    result = minimize(bowl, PLANE, evaluations=5, seed=1, journal=killed)
    assert committed(killed) == result.trials
    killed.with_name("kept").rename(tail.tail_folder(killed))
    assert committed(killed) == result.trials


def test_a_sheet_does_not_grow_without_end(tmp_path):
    row = rows.row_of((0.5,), Trial(0, {"x": 1.0}, error="long" * 1000))
    for _ in range(100):
        with closing(tail.Sheet(str(tmp_path), 1.0, "rank1")) as sheet:
            assert sheet.append([row])
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 50_000


@pytest.mark.parametrize("value", [None, 0.0, -math.inf, 1e-300, (math.inf, 0.1)])
def test_a_row_holds_what_json_writes(value):
    params = {'a "b"\n': 0.1, "é": 3, "on": True, "pair": (1, "%s"), "none": None, "map": {"k": [1.5]}}
    row = rows.row_of((0.0, 1e-7), Trial(7, params, value, "an\nerror", None, 2, 1.5, 2.5))
    assert row[1:4] == ("[0.0, 1e-07]", json.dumps(params), None if value is None else json.dumps(value))
    assert rows.row_from_json(json.loads(rows.row_as_json(row))) == row

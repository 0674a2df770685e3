"""What simulated annealing promises beyond the contract of all methods."""

import math

import numpy as np
import pytest
from objectives import PLANE, bowl

from optimize import Annealing, JournalError, Real, minimize


def search(objective, space=PLANE, method="annealing", **options):
    return minimize(objective, space, method=method, progress=False, **options)


def test_a_worse_trial_is_accepted_with_boltzmanns_probability():
    method, rng = Annealing(temperature=2, cooling=1e12), np.random.default_rng(0)
    method.start(PLANE, rng)
    for _ in range(10):
        method.tell(method.ask(rng), 0.0)
    accepted = 0
    for _ in range(2000):
        method.tell(method.ask(rng), worse := method._cost + 1)
        accepted += method._cost == worse
    assert accepted / 2000 == pytest.approx(math.exp(-1 / 2), abs=0.04)


@pytest.mark.parametrize("window", [1, 8, 32])
def test_it_finds_the_deepest_of_many_valleys(window):
    def rastrigin(params):
        return sum((5 * u - 1) ** 2 + 10 * (1 - math.cos(2 * math.pi * (5 * u - 1))) for u in params.values())

    ends = [search(rastrigin, window=window, seed=seed).best.value for seed in range(5)]
    assert np.median(ends) < 1e-3


def test_the_scale_of_the_objective_does_not_matter():
    plain, scaled = (search(lambda p, k=k: k * bowl(p), evaluations=300).trials for k in (1, 2.0**-60))
    assert [trial.params for trial in plain] == [trial.params for trial in scaled]


@pytest.mark.parametrize("penalty", [1e100, math.inf])
def test_a_penalty_on_most_of_the_space_does_not_keep_it_hot(penalty):
    assert search(lambda params: bowl(params) if bowl(params) < 0.3 else penalty, evaluations=500).best.value < 1e-6


def test_a_frozen_walk_starts_again():
    trials = search(lambda params: 1 + params["x"] ** 2, {"x": Real(-1, 1)}, Annealing(cooling=10), window=1).trials
    spreads = np.median(np.abs([trial.params["x"] for trial in trials]).reshape(-1, 20), axis=1)
    assert spreads[np.argmax(spreads < 0.01) :].max() > 0.2


def test_settings_are_checked_and_belong_to_the_journal(tmp_path):
    for settings in {"temperature": 0}, {"cooling": math.inf}, {"cooling": -1}:
        with pytest.raises(ValueError, match="finite number above zero"):
            Annealing(**settings)
    search(bowl, method=Annealing(np.float32(1)), evaluations=5, journal=tmp_path / "run.db")
    with pytest.raises(JournalError, match="temperature"):
        search(bowl, method=Annealing(np.float32(2)), evaluations=5, journal=tmp_path / "run.db")

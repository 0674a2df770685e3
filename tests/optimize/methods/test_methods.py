"""One contract for all methods, the study's ordering, and how well each method searches."""

import random
import statistics
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from objectives import PLANE, SPACE, Climber, bowl, flaky, mixed
from two_minima import SPACE as TWO_MINIMA
from two_minima import distance

from optimize import CMAES, Choice, Grid, Integer, Real, Trial, maximize, minimize
from optimize.methods import METHODS, method_from
from optimize.search.study import Study
from optimize.space import Space


def search(objective, space, **options):
    return minimize(objective, space, progress=False, **options)


@pytest.mark.parametrize("method", [*METHODS, Climber()])
def test_the_contract(method):
    users_state = random.getstate()
    start = {"x": 0.1, "g": 0.3, "n": 2, "kind": None}
    options = {"method": method, "evaluations": 150, "seed": 3, "start": start}
    result = search(flaky, SPACE, **options)
    assert random.getstate() == users_state
    assert [trial.number for trial in result.trials] == list(range(150))
    assert result.trials[0].params == start
    for trial in result.trials:
        assert Space(SPACE).plain(trial.params) == trial.params
        assert (trial.value is None) == (trial.error is not None)
    assert result.best.value == min(trial.value for trial in result.trials if trial.error is None)
    assert search(flaky, SPACE, **options).trials == result.trials
    assert search(flaky, SPACE, **options | {"evaluations": 70}).trials == result.trials[:70]
    assert search(flaky, SPACE, **options | {"seed": 4}).trials != result.trials
    mirrored = maximize(lambda params: -flaky(params), SPACE, progress=False, **options)
    assert [trial.params for trial in mirrored.trials] == [trial.params for trial in result.trials]
    assert mirrored.best.number == result.best.number
    for window in (1, None):
        assert (
            len(search(lambda params: 0, {"x": Real(0, 1)}, method=method, window=window, evaluations=700).trials)
            == 700
        )


@given(st.integers(1, 12), st.randoms(use_true_random=False))
def test_the_history_does_not_depend_on_the_order_of_arrival(window, order):
    def history(pick):
        study, flying = Study(Space(PLANE), method_from("genetic"), 1, False, window=window), []
        study.limit = 40
        while len(study.told) < 40:
            if study.can_ask:
                flying.append(study.ask())
                assert len(flying) <= window
            elif not study.tell_next():
                candidate = flying.pop(pick(len(flying)))
                study.arrive(candidate, Trial(candidate.number, candidate.params, bowl(candidate.params)))
        return study.told

    assert history(order.randrange) == history(lambda count: 0)


@given(st.floats(0, 1), st.sampled_from([Real(-3, 7), Real(1e-9, 2, log=True), Integer(-2, 5), Choice(list("abc"))]))
def test_a_dimension_maps_the_unit_interval_there_and_back(u, dimension):
    value = dimension.from_unit(u)
    assert dimension.from_unit(dimension.to_unit(value)) == pytest.approx(value)


def test_the_two_minima():
    def median(method):
        return statistics.median(search(distance, TWO_MINIMA, method=method, seed=k).best.value for k in range(11))

    assert median("genetic") <= 0.002
    assert 0.05 < median("genesis") < 1


@pytest.mark.parametrize("method", ["genetic", "cmaes", CMAES(population=12), "annealing"])
def test_a_mixed_space_is_solved(method):
    best = search(mixed, SPACE, method=method, evaluations=1500, seed=1).best
    assert best.params == {"x": pytest.approx(1, abs=0.02), "g": pytest.approx(1, abs=0.05), "n": 4, "kind": (1, 2)}


def test_nsga2_spreads_along_the_front():
    def zdt1(params):
        first, *rest = params.values()
        g = 1 + 9 * sum(rest) / len(rest)
        return first, g * (1 - (first / g) ** 0.5)

    result = search(zdt1, {f"x{k}": Real(0, 1) for k in range(5)}, method="nsga2", evaluations=2500)
    front, values = (np.array([trial.value for trial in trials]) for trials in (result.front, result.trials))
    assert np.median(front[:, 1] - (1 - front[:, 0] ** 0.5)) < 0.01
    assert np.diff([0, *front[:, 0], 1]).max() < 0.1
    unbeaten = [not ((values <= value).all(1) & (values < value).any(1)).any() for value in values]
    assert sorted(trial.number for trial in result.front) == np.flatnonzero(unbeaten).tolist()


def test_grids_and_sobol_cover_the_space():
    def points(space, **options):
        return [tuple(trial.params.values()) for trial in search(lambda params: 0, space, **options).trials]

    assert sorted(points(PLANE, method="grid", evaluations=25)) == list(product([-1, -0.5, 0, 0.5, 1], repeat=2))
    assert points(PLANE, method=Grid(3), evaluations=None) == list(product([-1, 0, 1], repeat=2))
    finite = {"n": Integer(0, 10), "kind": Choice(list("abc"))}
    assert sorted(points(finite, method="grid")) == list(product(range(11), "abc"))
    assert len({(x // 0.5, y // 0.5) for x, y in points(PLANE, method="sobol", evaluations=16)}) == 16


def test_a_grid_gets_past_a_bound_at_which_the_objective_fails():
    result = search(lambda params: params["y"] / (params["x"] + 1), PLANE, method=Grid(12))
    assert sum(trial.error is None for trial in result.trials) == 11 * 12


def test_ibea_converges_with_many_objectives():
    def corners(params):
        """The front is where all of y0 to y3 are 0.5."""
        excess = sum((params[f"y{k}"] - 0.5) ** 2 for k in range(4))
        return [excess + abs(params["x"] - k / 11) for k in range(12)]

    space = {name: Real(0, 1) for name in ("x", "y0", "y1", "y2", "y3")}
    late = search(corners, space, method="ibea", evaluations=1500).trials[-200:]
    assert statistics.median(abs(trial.params[f"y{k}"] - 0.5) for trial in late for k in range(4)) < 0.03
    assert np.ptp([trial.params["x"] for trial in late]) > 0.7


def test_guided_gains_from_residuals_that_make_up_the_value():
    rng = np.random.default_rng(0)
    mixing, truth = rng.normal(size=(12, 6)) * np.logspace(0, 1.5, 6), rng.uniform(0.2, 0.8, 6)
    space = {f"x{k}": Real(0, 1) for k in range(6)}

    def objective(params, scale=1):
        residuals = np.tanh(mixing @ (np.array(list(params.values())) - truth) / 20)
        return np.abs(residuals).sum(), {"residuals": scale * residuals}

    def trials(objective, method="guided"):
        return search(objective, space, method=method, evaluations=400)

    plain = trials(lambda params: objective(params)[0])
    assert 3 * trials(objective).best.value < plain.best.value < trials(objective, "cmaes").best.value
    assert trials(lambda params: objective(params, scale=2)).trials == plain.trials


def test_guided_leaves_a_region_that_fails_or_is_infinite():
    def objective(params):
        if params["x"] > 0.7:
            raise ArithmeticError
        return np.inf if params["y"] > 0.7 else np.hypot(params["x"] - 0.6, params["y"] - 0.6)

    result = search(objective, {"x": Real(0, 1), "y": Real(0, 1)}, method="guided", evaluations=300)
    assert result.best.value < 1e-3

"""BluePyOpt's own evaluator for its layer 5 cell, and its searches around an evaluator of ours."""

import sys
import warnings

import bluepyopt
import numpy as np
from bluepyopt.deapext.optimisationsCMA import DEAPOptimisationCMA
from published import package
from published_cells import load_into_neuron, recipe_of

warnings.simplefilter("ignore")  # BluePyOpt calls eFEL by its old names
OFFSPRING = 50


def l5pc_evaluator():
    load_into_neuron(recipe_of("l5pc"))
    sys.path.insert(0, str(package("bluepyopt") / "examples/l5pc"))
    import l5pc_evaluator

    evaluator = l5pc_evaluator.create()
    evaluator.sim.mechanisms_directory = None  # they are loaded
    return evaluator


class _Evaluator(bluepyopt.evaluators.Evaluator):
    """Its parameters are the coordinates that our methods see, so both sides get the same logarithmic scales."""

    def __init__(self, fitting):
        (scores,) = fitting.scores([fitting.space.params([0.5] * len(fitting.space))])
        objectives = [bluepyopt.objectives.Objective(name) for name in scores]
        super().__init__(objectives, [bluepyopt.parameters.Parameter(name, bounds=(0, 1)) for name in fitting.space])
        self.fitting, self.sums = fitting, []

    def map(self, _, points):
        found = self.fitting.scores([self.fitting.space.params(np.clip(point, 0, 1).tolist()) for point in points])
        self.sums += [sum(scores.values()) for scores in found]
        return [list(scores.values()) for scores in found]

    def evaluate_with_lists(self, point):
        return self.map(None, [point])[0]

    init_simulator_and_evaluate_with_lists = evaluate_with_lists

    def evaluate_with_dicts(self, params):
        return self.fitting.scores([params])[0]


def search(fitting, method, evaluations, seed):
    """The sum of the scores of each evaluation, in order."""
    evaluator = _Evaluator(fitting)
    if method == "IBEA":
        run = bluepyopt.optimisations.DEAPOptimisation(
            evaluator, seed=seed, offspring_size=OFFSPRING, map_function=evaluator.map
        )
        run.run(max_ngen=evaluations // OFFSPRING)
    else:
        run = DEAPOptimisationCMA(evaluator, seed=seed, map_function=evaluator.map)
        run.run(max_ngen=evaluations // int(4 + 3 * np.log(len(fitting.space))))
    return evaluator.sums[:evaluations]

"""The parameter search of Parallel GENESIS (section 21.7), by the book's method and by ours.

mpiexec -n 4 python two_minima.py
"""

from bbs import ParallelContext
from optimize import Real, minimize

SPACE = {"a": Real(-32.768, 32.767), "b": Real(-32.768, 32.767)}


def distance(params):
    a, b = params["a"], params["b"]
    return min(abs(a - 1) + abs(b - 1), abs(a + 1) + abs(b + 1))


if __name__ == "__main__":
    pc = ParallelContext()
    pc.runworker()
    for method in ("genesis", "genetic"):
        best = minimize(distance, SPACE, pc=pc, method=method, evaluations=1000, seed=1, progress=False).best
        print(f"{method}: a = {best.params['a']:.4f}, b = {best.params['b']:.4f}, distance {best.value:.2g}")
    pc.done()

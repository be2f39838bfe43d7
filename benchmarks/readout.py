"""Error against cost, for sampling and for amplitude estimation of one cell's mean stress.

The cost is the number of runs of the solver or its inverse. The error is the root mean square,
over 100 seeds, of the relative difference from the stress that the same circuit's state gives.

    python benchmarks/readout.py
"""

import numpy as np

import qafe2
from qafe2_backends import BuiltinBackend

CELL, STRAIN, SEEDS = qafe2.square((4, 4), moduli=(1, 3)), [1.0, -0.5], range(100)


class RememberingBackend(BuiltinBackend):
    """Simulates each circuit once; every seed draws its own shots from that state."""

    def __init__(self):
        super().__init__()
        self.states = {}

    def run(self, circuit, initial_state=None, *, progress=None):
        if circuit not in self.states:
            self.states[circuit] = super().run(circuit)
        return self.states[circuit]


def main():
    exact, backend = qafe2.solve(CELL, STRAIN).stress, RememberingBackend()
    methods = {
        "sampling": [{"shots": 10**power} for power in range(3, 8)],
        "amplitude estimation": [{"shots": 100, "rounds": 4**power} for power in range(5)],
    }
    print("| Read-out | Solver runs | Relative error |\n|---|---|---|")
    slopes = {}
    for name, choices in methods.items():
        points = []
        for options in choices:
            runs = [qafe2.solve(CELL, STRAIN, backend=backend, seed=s, **options) for s in SEEDS]
            squares = [np.sum((run.stress - exact) ** 2) / np.sum(exact**2) for run in runs]
            points.append((runs[0].solver_runs, np.sqrt(np.mean(squares))))
            print(f"| {name} | {points[-1][0]:,} | {points[-1][1]:.1e} |", flush=True)
        slopes[name] = np.polyfit(*np.log(points).T, 1)[0]
    for name, slope in slopes.items():
        print(f"\nWith {name} the error falls as cost^{slope:.2f}.")


if __name__ == "__main__":
    main()

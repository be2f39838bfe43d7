"""The time of each backend on one circuit: the paper's 2D cell with the default scheme.

Every backend runs one step at 128×128, which has 18 qubits; the slowest would take a quarter of an
hour over a whole solver. Then the two fastest SDKs run the whole solver at 64×64 and the default
tolerance, beside the built-in simulator.

For each SDK it shows the share of the run that is ours: staging, lowering, building the SDK's
object and projecting. The rest is the SDK's own compiling and simulating. Imports are not timed,
and each backend runs in a fresh process, so none gains from another's memoised lowering. Set
OMP_NUM_THREADS=1 to compare on one core. This compares simulators; it is no quantum speed-up.

    python benchmarks/backends.py [--grid 128] [--steps 1] [--whole-grid 64] [--backend NAME ...]
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from qafe2 import build, load_problem
from qafe2_backends import CirqBackend, get_backend
from qafe2_ir import Circuit, gates
from qafe2_ir.blocks import QFT
from qafe2_passes import count_resources

NAMES = ("qsim", "pennylane", "tket", "qiskit", "cirq")
PROBLEM = Path(__file__).parent.parent / "examples" / "paper_2d.toml"


def solver(grid, steps):
    problem = load_problem(PROBLEM)
    return build(problem.cell.on_grid((grid, grid)), problem.strains, steps=steps)


def measure(name, grid, steps):
    """The seconds in all, the seconds inside the SDK, and the stress."""
    if name == "qsim":  # single precision, where the others have double
        import qsimcirq

        backend = CirqBackend(qsimcirq.QSimSimulator())
    else:
        backend = get_backend(name)
    backend.run(Circuit("warm_up", {"q": 2}, [gates.h(0), QFT(2).on(0, 1)]))
    built = solver(grid, steps)
    before, started = getattr(backend, "sdk_seconds", 0.0), time.perf_counter()
    state = backend.run(built.circuit)
    seconds = time.perf_counter() - started
    return seconds, getattr(backend, "sdk_seconds", 0.0) - before, built.stress(state)


def compare(names, grid, steps):
    """Print a row for each backend, and return the SDKs' times over the built-in simulator's."""
    cost = count_resources(solver(grid, steps).circuit, ancillas=0)
    length = "the default tolerance" if steps is None else f"S = {steps}"
    print(f"\n{grid}×{grid}, {length}: {cost.qubits} qubits, {cost.cnot:,} CNOTs")
    print(f"{'backend':<13} {'seconds':>9} {'× builtin':>10} {'our share':>10} {'deviation':>10}")
    results = {}
    for name in ("builtin", *names):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            results[name] = pool.submit(measure, name, grid, steps).result()
        (seconds, inside, stress), (least, _, expected) = results[name], results["builtin"]
        share = f"{1 - inside / seconds:.1%}" if inside else ""
        deviation = np.abs(stress - expected).max() / np.abs(expected).max()
        row = f"{name:<13} {seconds:>9.3f} {seconds / least:>10.0f} {share:>10} {deviation:>10.1e}"
        print(row, flush=True)
    return {name: results[name][0] / results["builtin"][0] for name in names}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--grid", type=int, default=128, help="for the table of all backends")
    parser.add_argument("--steps", type=int, default=1, help="for the table of all backends")
    parser.add_argument("--whole-grid", type=int, default=64, help="for the whole solver")
    parser.add_argument("--backend", nargs="+", choices=NAMES, default=NAMES)
    options = parser.parse_args()
    ratios = compare(options.backend, options.grid, options.steps)
    # The order changes with the width, as qsim's cost for each gate counts for less.
    ratios = compare(sorted(ratios, key=ratios.get)[:2], options.whole_grid, None)
    ratio, fastest = min((ratio, name) for name, ratio in ratios.items())
    print(f"\nThe built-in simulator is {ratio:.0f} times faster than the fastest SDK, {fastest}.")


if __name__ == "__main__":
    main()

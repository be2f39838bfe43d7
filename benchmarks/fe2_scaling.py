"""Time and peak memory of FE² on a graded plate, beside a classical FFT solve of the same cells.

Every quadrature point has its own 16×16 cell. One set of moments, read exactly from the built-in
simulator at tolerance 1e-3, gives the stiffness of them all. The peer is the same macroscale solve
with each cell's stiffness from conjugate gradients, run once, to a residual of 1e-12. The gain is
that of sharing the moments, which a classical Lanczos run could do too: it is no quantum speed-up.

The goal is a fifth of the classical time at 40,960 points.

    python benchmarks/fe2_scaling.py [POINTS ...] [--scheme walk] [--workers N]
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext

import numpy as np

from qafe2.cells import CellFamily
from qafe2.classical import effective_stiffness
from qafe2.fe2 import Model, Response, rectangle_mesh, solve_model
from qafe2.homogenisation.executors import process_executor

ROWS = 32  # of elements, each with four quadrature points
OFFSETS = np.arange(16) - 7.5
FIBRE = np.hypot(OFFSETS[:, None], OFFSETS) < 5.6


def cells(positions):
    """A round fibre, from 2 to 5 times as stiff as its matrix; no two points are alike."""
    fibre = 2 + positions @ [np.sqrt(2), 3 - np.sqrt(2)]
    return CellFamily(FIBRE, np.column_stack([np.ones(len(positions)), fibre]))


class ClassicalMaterial:
    tangent = None

    def respond(self, strain, positions):
        if self.tangent is None:
            self.tangent = effective_stiffness(cells(positions))
        return Response(np.einsum("mij,mj->mi", self.tangent, strain), self.tangent)


def measure(points, classical, workers, scheme=None):
    mesh = rectangle_mesh([1.0, 1.0], [max(1, points // (4 * ROWS)), ROWS])
    material = ClassicalMaterial() if classical else cells
    clock = time.perf_counter if workers > 1 else time.process_time
    start = clock()
    with process_executor(workers) if workers > 1 else nullcontext() as executor:
        model = Model(mesh, material, displacements={"left": 0.0, "right": 0.01})
        solution = solve_model(model, executor=executor, scheme=scheme)
    seconds = clock() - start
    # An upper bound: as if all the processes peaked together.
    own, child = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    megabytes = (own + workers * child) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return seconds, megabytes, solution.as_dict()


def in_fresh_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("points", type=int, nargs="*", default=[4096, 12288, 40960])
    parser.add_argument("--workers", type=int, default=1, help="processes for the circuits")
    parser.add_argument("--scheme", help="walk puts every point in the ensemble")
    options = parser.parse_args()
    print("| Points | Circuits | Time | For each point | Peak memory | Classical | Difference |")
    print("|---|---|---|---|---|---|---|")
    for points in options.points:
        seconds, megabytes, found = in_fresh_process(points, False, options.workers, options.scheme)
        peer_seconds, peer_megabytes, judge = in_fresh_process(points, True, 1)
        count = found["quadrature_points"]
        difference = abs(found["reactions"]["right"] / judge["reactions"]["right"] - 1)
        print(
            f"| {count:,} | {found['circuits_run']:,} | {seconds:.1f} s "
            f"| {1e3 * seconds / count:.2f} ms | {megabytes:.0f} MB "
            f"| {peer_seconds:.1f} s, {peer_megabytes:.0f} MB | {difference:.1e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""Simulating real cells, beside the classical solver in the same run.

    python benchmarks/real_cells.py [SCAN.raw]

SCAN.raw is the cast iron scan ggg40_100.raw of cortezpedro/chfem.

The goals: on the image, moments are 3 times as fast as walk, and take at most 3 times as long as
conjugate gradients stopped at the tolerance. The sphere takes at most 3 times as long as the
classical solver, in 2 GB. The scan is within 0.5% of its published values, in 6 GB.
"""

import resource
import sys
import time

import numpy as np
from scipy.ndimage import gaussian_filter

import qafe2
from qafe2.classical import effective_stiffness

EPOXY, GLASS = {"young": 3.5, "poisson": 0.35}, {"young": 72, "poisson": 0.22}
PUBLISHED = {"conductivity": 85.25, "C22": 233.16, "C12": 94.2}


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def peak():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB so far"


def error(found, exact):
    return np.linalg.norm((found - exact) @ np.linalg.inv(exact), 2)


def stopped_early(cell, exact):
    """Conjugate gradients at the loosest residual that still meets the tolerance.

    Only hindsight finds that residual. It is quicker than ``accuracy=``, which stops by a bound.
    """
    for residual in 0.5 ** np.arange(2, 30):
        found, seconds = timed(effective_stiffness, cell, residual=residual)
        if error(found, exact) <= 1e-3:
            return seconds
    raise AssertionError("conjugate gradients never met the tolerance")


def compare(name, cell):
    runs = {scheme: timed(qafe2.solve, cell, scheme=scheme) for scheme in ("moments", "walk")}
    memory = peak()
    exact, converged = timed(effective_stiffness, cell)
    print(f"{name}, {memory}")
    for scheme, (found, seconds) in runs.items():
        missed = error(found.stiffness, exact)
        print(f"  {scheme}: {seconds:.2f} s, {found.steps} steps, error {missed:.0e}")
    print(f"  classical: {converged:.2f} s converged, {stopped_early(cell, exact):.2f} s to 1e-3")


def scan(path):
    labels = np.fromfile(path, np.uint8).reshape(100, 100, 100).T  # chfem stores z, y, x
    iron, graphite = {"young": 210, "poisson": 0.3}, {"young": 39.7, "poisson": 0.2225}
    heat, first = timed(qafe2.solve, qafe2.Cell.from_phases(labels, {87: 129, 182: 80.4}))
    cell = qafe2.Cell.from_phases(labels, {87: graphite, 182: iron}, physics="elasticity")
    solid, second = timed(qafe2.solve, cell, np.eye(6)[1])  # both values are in this column
    found = np.trace(heat.stiffness) / 3, solid.stress[0, 1], solid.stress[0, 0]
    print(f"The scan: {first:.0f} s scalar, {second:.0f} s for one elastic load, {peak()}")
    for (name, published), value in zip(PUBLISHED.items(), found, strict=True):
        print(f"  {name}: {value:.2f} against {published} ({value / published - 1:+.2%})")


if __name__ == "__main__":
    qafe2.solve(qafe2.disc((4, 4)), scheme="moments").error  # noqa: B018, imports SciPy
    if sys.argv[1:]:
        scan(sys.argv[1])
    else:
        noise = gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 4, mode="wrap")
        compare("512×512 image at contrast 10", qafe2.Cell(np.where(noise > 0, 10.0, 1.0)))
        compare(
            "64³ glass sphere in epoxy",
            qafe2.sphere((64,) * 3, (EPOXY, GLASS), physics="elasticity"),
        )

"""The cost of one step of `moments` on arithmetic, beside the default construction's.

The goals, in CNOTs and in Toffolis: 40,000 and 5,000 for the disc, within 400 qubits, and 5 times
as many at tolerance 1e-6; 100,000 and 12,000 for the sphere; 0.65 a pixel and 4,000 for the image.
The Toffolis go with at most 5,000 rotations, an estimate takes under 10 s, and the 256×256 disc's
stiffness at most 5e11 CNOTs.

    python benchmarks/polylogarithmic.py
"""

from __future__ import annotations

import time
from multiprocessing import get_context

import numpy as np
from scipy.ndimage import gaussian_filter

import qafe2

HUGE = 2**20
GLASS_IN_EPOXY = [{"young": 3.5, "poisson": 0.35}, {"young": 72, "poisson": 0.22}]


def micrograph() -> np.ndarray:
    """Smoothed noise, cut at its median, with 0.2 corners a pixel."""
    return gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 1.31, mode="wrap") > 0


CELLS = {
    "Disc, 1:10, 2²⁰ a side": (lambda: qafe2.disc((HUGE,) * 2), 1e-3),
    "The same at tolerance 1e-6": (lambda: qafe2.disc((HUGE,) * 2), 1e-6),
    "Glass sphere in epoxy, 2²⁰ a side": (
        lambda: qafe2.sphere((HUGE,) * 3, GLASS_IN_EPOXY, physics="elasticity"),
        1e-3,
    ),
    "256×256 image, 1:10": (lambda: qafe2.Cell(1 + 9.0 * micrograph()), 1e-3),
}


def row(name: str, goal: str) -> str:
    make, tolerance = CELLS[name]
    options = {"scheme": "moments", "minimise": goal, "tolerance": tolerance}
    start = time.process_time()
    first = qafe2.estimate(make(), steps=1, **options)
    first.readout_cost()
    seconds = time.process_time() - start
    one, two = first.resources, qafe2.estimate(make(), steps=2, **options).resources
    step = [getattr(two, key) - getattr(one, key) for key in ("cnot", "toffoli", "rotations")]
    counts = " | ".join(f"{count:,}" for count in (two.qubits, *step))
    return f"| {name} | `{goal}` | {counts} | {seconds:.1f} s |"


def main() -> None:
    corners = np.diff(np.diff(micrograph(), axis=0), axis=1).mean()
    print(f"The image has {corners:.3f} corners a pixel.\n")
    print("| Cell | `minimise` | Qubits | CNOTs | Toffolis | Rotations | To estimate |")
    print("|---|---|---|---|---|---|---|")
    cases = [(name, goal) for name in CELLS for goal in ("qubits", "cnot", "toffoli")]
    # At that tolerance the default's series is too long to count in good time.
    cases.remove(("The same at tolerance 1e-6", "qubits"))
    # A process for each row, so that none finds another's blocks in a cache.
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case in cases:
            print(pool.apply(row, case), flush=True)
    for goal in ("qubits", "cnot"):
        cost = qafe2.estimate(
            qafe2.disc((256, 256)), scheme="moments", minimise=goal
        ).readout_cost()
        print(
            f"\nThe 256×256 disc's stiffness, for {goal}: {cost.shots:.2g} shots, "
            f"{cost.total_cnot:.2g} CNOTs; {cost.amplified_cnot:.2g} by amplitude estimation."
        )


if __name__ == "__main__":
    main()

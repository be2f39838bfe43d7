"""The effect of each difference from the paper: the figures in docs/algorithms.md.

Figures come from running or counting circuits, except those marked classical.

    python benchmarks/differences.py
"""

import warnings
from itertools import islice

import numpy as np

import qafe2
from qafe2.classical import basic_scheme as classical
from qafe2.classical import effective_stiffness
from qafe2.physics.discretisation import PAPER as PAPER_RULE
from qafe2_ir.blocks import Exchange, GradientReflection
from qafe2_passes import count_resources

FORMULA = "1 / ((0.75 + 7/12 * sin(pi*x0)**2) * (0.75 + 7/12 * sin(pi*x1)**2))"
STRAIN = [0.01, 0.01]
PAPER = {"scheme": "paper", "steps": 6, "reference": 1}


def cell(side):
    return qafe2.Cell(FORMULA, (side, side))


def strain_error(field):
    exact = 0.01 * (1 - 7 / 25 * np.cos(2 * np.pi * np.indices(field.shape[1:]) / field.shape[1]))
    return np.linalg.norm(field - exact) / np.linalg.norm(exact)


def copies():
    """Equal copies leave every step's correction too small by the step's scale."""
    polarisation = 1 - cell(32).values[None]
    projector = classical.gradient_projector(cell(32), PAPER_RULE)
    for name, scale in (("scaled", 1), ("equal", 3 * np.abs(polarisation).max())):
        fields = classical.moulinec_suquet(polarisation / scale, projector, [STRAIN])
        error = strain_error(next(islice(fields, 6, None))[0])
        print(f"Strain error with {name} copies, 32×32, S = 6 (classical): {error:.2%}")


def green_accuracy():
    choices = {name: PAPER | {"encoding": name} for name in ("polynomial", "extended", "table")}
    for name, options in (choices | {"walk, 1e-4": {"tolerance": 1e-4}}).items():
        runs = [qafe2.solve(cell(side), STRAIN, **options) for side in (4, 8, 16, 32, 64, 128)]
        errors = [f"{strain_error(run.fields.strain[0]):.1e}" for run in runs]
        print(f"Strain error at N = 4 … 128, {name}:", *errors)


def nyquist():
    board = qafe2.checkerboard((16, 16), moduli=(1, 100))
    paper = effective_stiffness(board, PAPER_RULE)[0, 1]
    ours = qafe2.solve(board).stiffness[0, 1]
    print(f"Checkerboard off-diagonal: paper's rule {paper:.2f} (classical), walk {ours:.0e}")


def width_and_success():
    for steps in (3, 6, 12, 24):
        for scheme in ("paper", "fixed-point", "walk"):
            run = qafe2.solve(cell(32), STRAIN, scheme=scheme, steps=steps, reference=1)
            print(
                f"32×32, S = {steps}, {scheme}: {run.resources.qubits} qubits, "
                f"{run.resources.cnot:,} CNOTs, success {run.success_probability:.2g}"
            )


def steps_by_contrast():
    for contrast in (10, 100, 1000):
        square = qafe2.square((4, 4), moduli=(1, contrast))
        print(f"Steps for 1e-3 at contrast {contrast}:", end="")
        for scheme in ("fixed-point", "walk"):
            try:
                print(f" {scheme} {qafe2.estimate(square, scheme=scheme).steps}", end="")
            except qafe2.InputError:
                print(f" {scheme} refused", end="")
        print()


def block_costs():
    for n in (5, 7, 10):
        blocks = [
            GradientReflection.fit((n, n), (1, 1), 5e-4, shifted) for shifted in (False, True)
        ]
        plain, normalised = (count_resources(block).cnot for block in blocks)
        print(f"Green's reflection, 5e-4, N = {2**n}: {plain:,} plain, {normalised:,} normalised")
    for method in ("gray", "fan"):
        cnots = count_resources(Exchange(12, 0, 4095, method)).cnot
        print(f"Exchange on 12 qubits, {method}: {cnots} CNOTs")


if __name__ == "__main__":
    warnings.simplefilter("ignore", qafe2.AccuracyWarning)
    for part in (
        copies,
        green_accuracy,
        nyquist,
        width_and_success,
        steps_by_contrast,
        block_costs,
    ):
        part()

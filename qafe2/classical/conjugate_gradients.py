"""The converged stiffness, by conjugate gradients on the compatible strains.

The projector is B B⁺, from the symbol B of the gradient. It shares no frame, angle or reference
stiffness with the circuits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qafe2.cells import CellFamily
from qafe2.cells.family import Cells
from qafe2.cells.medium.medium import Medium
from qafe2.physics import Discretisation
from qafe2.physics.moduli import multiply_by_phase
from qafe2_ir import ComputationError
from qafe2_ir.typing import FloatArray, IntArray

_Fields: TypeAlias = NDArray[Any]  # shape (cases, components, *grid)

CHUNK_VALUES = 1 << 19
# With voids the equations are singular, and rounding would make a long iteration diverge.
_VOID_RESIDUAL, _MOST_VOID_STEPS = 1e-9, 5000
_MOST_STEPS = 50_000
# With voids, a residual above this is given up if it does not halve in so many steps.
_FAR_RESIDUAL, _LEAST_PATIENCE, _PATIENCE_PER_SIDE = 3e-4, 400, 20


def effective_stiffness(
    cell: Cells,
    discretisation: Discretisation | None = None,
    *,
    residual: float = 1e-12,
    progress: Callable[[float], None] | None = None,
) -> FloatArray:
    """The Voigt stiffness on the cell's own grid: (n, n), or (M, n, n) for a family.

    The iteration stops at this relative ``residual``. ``progress`` receives the share done.
    """
    cells = _Cells(cell.sampled(), discretisation)
    count = cell.physics.count
    members, loads = np.divmod(np.arange(len(cells.table) * count), count)
    stress = np.empty((len(members), count))
    for cases in cells.chunks(len(members)):
        _, field = cells.solve(members[cases], np.eye(count)[loads[cases]], residual)
        stress[cases] = field.reshape(*field.shape[:2], -1).mean(axis=2)
        if progress:
            progress(min(cases.stop, len(members)) / len(members))
    stiffness = cells.back @ stress.reshape(-1, count, count).mT @ cells.back.T
    return np.asarray(stiffness if cell.is_family else stiffness[0])


def local_solutions(
    family: CellFamily, strains: FloatArray, residual: float
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The Voigt strain fields and mean stresses, of a few members at a time, at these means."""
    cells = _Cells(family, None)
    loads, members = strains @ cells.back, np.arange(len(family))
    sizes = np.hypot.reduce(np.abs(loads), axis=1, keepdims=True)
    for cases in cells.chunks(len(family)):
        fields = cells.solve(members[cases], loads[cases] / sizes[cases], residual)
        strain, stress = (field.reshape(*field.shape[:2], -1) for field in fields)
        strain = np.linalg.inv(cells.back).T @ strain * sizes[cases, None]
        yield strain, stress.mean(axis=2) @ cells.back.T * sizes[cases]


class _Cells:
    """Cells relative to a reference stiffness. ``back`` takes their stresses to Voigt ones."""

    def __init__(self, source: Cells, discretisation: Discretisation | None) -> None:
        self.medium = medium = Medium(source)
        physics, table = medium.physics, medium.moduli.table
        root = np.eye(physics.count)
        if not medium.moduli.are_numbers:
            # Any reference gives the same answer, and the mean stiffness gives it in few steps.
            table = table * np.outer(physics.weights, physics.weights)
            root = np.linalg.cholesky(np.tensordot(medium.shares, table[0], 1))
            table = np.linalg.inv(root) @ table @ np.linalg.inv(root).T
        principal = table if medium.moduli.are_numbers else np.linalg.eigvalsh(table)
        principal = principal.reshape(len(table), -1)
        self.table, self.back = table, root / physics.weights[:, None]
        self.units, self.least = principal.max(axis=1), principal.min(axis=1).clip(0)
        self.project = Projector(medium, discretisation or medium.discretisation, root)

    def chunks(self, cases: int) -> Iterator[slice]:
        step = max(CHUNK_VALUES // (len(self.back) * self.medium.points), 1)
        return (slice(start, start + step) for start in range(0, cases, step))

    def solve(
        self, members: IntArray, loads: FloatArray, residual: float
    ) -> tuple[_Fields, _Fields]:
        """The strain and stress fields of these members, under loads of unit length."""
        labels, units = self.medium.labels, self.units[members]
        moduli, softest = (self.table[members].T / units).T, (self.least[members] / units).min()
        strain = _strain_fields(moduli, labels, loads, self.project, float(softest), residual).real
        return strain, multiply_by_phase(self.table[members], labels, strain)


class Projector:
    """B B⁺ in real space, through an orthonormal basis of B's columns at each frequency."""

    def __init__(self, medium: Medium, discretisation: Discretisation, root: FloatArray) -> None:
        self.grid, self.is_real = medium.grid, discretisation.axis_rule
        indices = [np.arange(side) for side in self.grid]
        if self.is_real:
            indices[-1] = indices[-1][: self.grid[-1] // 2 + 1]
        symbol = medium.physics.gradient(
            discretisation.wave_vectors(self.grid, medium.size, indices)
        )
        basis: list[FloatArray] = []
        for column in np.tensordot(root.T, symbol, 1).swapaxes(0, 1):
            for earlier in basis:
                column = column - earlier * (earlier * column).sum(axis=0)
            length = np.linalg.norm(column, axis=0)
            basis.append(column / np.where(length == 0, 1, length))
        # Each entry stands twice, for the real and the imaginary part that lie side by side.
        self.basis = np.repeat(basis, 2, axis=-1)

    def __call__(self, fields: _Fields) -> _Fields:
        from scipy import fft

        forward, back = (fft.rfftn, fft.irfftn) if self.is_real else (fft.fftn, fft.ifftn)
        axes = tuple(range(2, fields.ndim))
        spectrum = forward(fields, axes=axes)
        parts = spectrum.view(float)
        amounts = np.einsum("bc...,mc...->mb...", self.basis, parts)
        np.einsum("bc...,mb...->mc...", self.basis, amounts, out=parts)
        return np.asarray(back(spectrum, self.grid, axes, overwrite_x=True))


def _strain_fields(
    moduli: FloatArray,
    labels: IntArray,
    strains: FloatArray,
    project: Projector,
    softest: float,
    tolerance: float,
) -> FloatArray:
    """Solve P C ε = 0 for each case. The moduli lie between ``softest`` and 1."""
    by_case = (-1,) + (1,) * (labels.ndim + 1)

    def dot(left: _Fields, right: _Fields) -> FloatArray:
        products = np.vecdot(left.reshape(len(left), -1), right.reshape(len(left), -1))
        return np.asarray(products.real / labels.size).reshape(by_case)

    has_void = softest < 1e-15
    goal = max(tolerance, _VOID_RESIDUAL) ** 2 if has_void else tolerance**2 * softest
    field = np.multiply.outer(strains, np.ones(labels.shape))
    direction = residual = -project(multiply_by_phase(moduli, labels, field))
    size = dot(residual, residual)
    steps = _MOST_VOID_STEPS if has_void else min(int(100 + 30 / np.sqrt(softest)), _MOST_STEPS)
    patience = max(_LEAST_PATIENCE, _PATIENCE_PER_SIDE * max(labels.shape)) if has_void else steps
    mark, marked_at = np.inf, 0
    for done in range(steps):
        if not (active := size > goal).any():
            return np.asarray(field)
        if size.max() < mark / 4:
            mark, marked_at = size.max(), done
        elif done - marked_at > patience and mark > _FAR_RESIDUAL**2:
            break
        image = multiply_by_phase(moduli, labels, direction)
        step = active * size / np.where(active, dot(direction, image), 1)
        # Projecting the whole residual, and not just its change, removes the incompatible part
        # that rounding leaves. No step reduces that part, so it would stall a high contrast.
        field, residual = field + step * direction, project(residual - step * image)
        previous, size = size, dot(residual, residual)
        direction = residual + active * size / np.where(active, previous, 1) * direction
    # The energy's error is the square of the residual, so a void's last digits can be spared.
    if not has_void or size.max() > _VOID_RESIDUAL:
        cause = "on these voids" if has_void else f"at contrast {1 / softest:.3g}"
        raise ComputationError(f"conjugate gradients did not converge {cause}")
    return np.asarray(field)

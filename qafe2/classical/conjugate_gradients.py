"""The stiffness of a linear cell, by conjugate gradients on the compatible strains.

The stiffness is taken from the energies of the unit loads' fields, not from their mean stresses.
An energy's error is the square of its field's error, so half the steps are enough.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qafe2.cells import CellFamily
from qafe2.cells.family import Cells
from qafe2.cells.medium.medium import Medium
from qafe2.classical.projector import Projector, combine
from qafe2.physics import Discretisation
from qafe2_backends.simulators.memory import machine_memory
from qafe2_ir import ComputationError
from qafe2_ir.arrays.cores import usable_cores
from qafe2_ir.typing import BoolArray, ComplexArray, FloatArray, IntArray

CHUNK_VALUES = 1 << 19  # field values, at most, of the members that are solved together
_SLAB_VALUES = 1 << 15  # field values that are multiplied at a time, to stay in the cache
_MOST_MASKED = 4  # phases, beyond which looking up each point's matrix beats a product per phase
_THREADED_VALUES = 1 << 17  # field values, from which threads pay
_BLOCK_VALUES = 1 << 13  # field values, from which the loads on a void share their directions
# For each value in a field: the bytes of the basis and the finished loads, and of a running load.
_KEPT_BYTES, _RUNNING_BYTES = 56, 48
# No load stops early before its steps times its field's values reach this, as the saving is small.
_FREE_WORK = 1 << 22
_MOST_STEPS, _MOST_VOID_STEPS = 50_000, 5000
_FEWEST_WATCHED = 8  # steps over which the energy of a cell with voids must have settled
# The least residuals that rounding allows: without voids, and with their singular equations.
_LEAST_RESIDUAL, _VOID_RESIDUAL = 1e-14, 1e-9
_DEPENDENT = 1e-12  # a combination of unit directions with less energy is left out of a block
# With voids, a residual above this is given up if it does not halve in so many steps.
_FAR_RESIDUAL, _LEAST_PATIENCE, _PATIENCE_PER_SIDE = 3e-4, 400, 20


def effective_stiffness(
    cell: Cells,
    discretisation: Discretisation | None = None,
    *,
    residual: float = 1e-12,
    accuracy: float = 0.0,
    progress: Callable[[float], None] | None = None,
) -> FloatArray:
    """The Voigt stiffness on the cell's own grid: (n, n), or (M, n, n) for a family.

    Args:
        cell: A linear cell, or a family.
        discretisation: In place of the cell's own.
        residual: The iteration stops at this relative residual.
        accuracy: A long iteration stops sooner, once no stress has a larger relative error. The
            error is bounded, but with a void it is estimated from the fall of the energy.
        progress: Receives the share done.
    """
    cells = _Cells(cell.sampled(), discretisation)
    count, chunks = cell.physics.count, cells.chunks()
    energies, shares = np.empty((len(cells.table), count, count)), np.zeros((len(chunks), count))

    def listen(chunk: int, load: int, share: float) -> None:
        shares[chunk, load] = max(share, shares[chunk, load])
        if progress:
            progress(float(shares.mean()))

    for chunk, members in enumerate(chunks):
        strains = []
        with closing(cells.unit_loads(members, residual, accuracy, partial(listen, chunk))) as runs:
            for j, found in enumerate(runs):
                strains.append(found.strain)
                for i, strain in enumerate(strains):
                    # ⟨εᵢ · σⱼ⟩: the means' product, less the work of the unbalanced stress.
                    energy = found.stress[:, i] - cells.project.dot(strain, found.residual)
                    energies[members, i, j] = energies[members, j, i] = energy
    stiffness = cells.back @ (energies * cells.units[:, None, None]) @ cells.back.T
    return np.asarray(stiffness if cell.is_family else stiffness[0])


def local_solutions(
    family: CellFamily, strains: FloatArray, residual: float
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The Voigt strain fields and mean stresses, of a few members at a time, at these means."""
    cells = _Cells(family, None)
    for members in cells.chunks():
        loads = strains[members] @ cells.back
        sizes = np.hypot.reduce(np.abs(loads), axis=1, keepdims=True)
        found = cells.solve(members, loads / sizes, residual)
        field = cells.project.fields(found.strain, loads / sizes).reshape(*loads.shape, -1)
        stress = found.stress @ cells.back.T * cells.units[members, None] * sizes
        yield np.linalg.inv(cells.back).T @ field * sizes[..., None], stress


class _Iterate(NamedTuple):
    """For each member: the coordinates of the strain and of the residual, and the mean stress."""

    strain: ComplexArray
    residual: ComplexArray
    stress: FloatArray


class _Cells:
    """Cells relative to a reference stiffness, and scaled so that no modulus is above 1.

    Attributes:
        table: The scaled modulus or matrix of each member and phase.
        softest: Each member's least principal modulus in ``table``.
        units: What each member's moduli were divided by.
        back: Takes a stress relative to the reference to a Voigt stress.
    """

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
        self.units, self.back = principal.max(axis=1), root / physics.weights[:, None]
        self.table = np.ascontiguousarray((table.T / self.units).T)
        self.softest = principal.min(axis=1).clip(0) / self.units
        self._values = physics.count * medium.points
        self._loads_at_once = (machine_memory() // self._values - _KEPT_BYTES) // _RUNNING_BYTES
        if self._loads_at_once < 1:
            raise MemoryError("the fields of one load do not fit")
        self.project = Projector(medium, discretisation or medium.discretisation, root)

    def chunks(self) -> list[IntArray]:
        """The members, in groups that are small enough to be solved together."""
        step, members = max(CHUNK_VALUES // self._values, 1), np.arange(len(self.table))
        return [members[start : start + step] for start in members[::step]]

    def unit_loads(
        self,
        members: IntArray,
        residual: float,
        accuracy: float,
        progress: Callable[[int, float], None],
    ) -> Generator[_Iterate, None, None]:
        """The solution for each unit load in turn. Threads solve as many at once as fit."""
        count, values, is_over = len(self.back), len(members) * self._values, Event()

        def solve(load: int) -> _Iterate:
            def listen(share: float) -> None:
                if is_over.is_set():  # after an interrupt, or the failure of another load
                    raise CancelledError
                progress(load, share)

            loads = np.tile(np.eye(count)[load], (len(members), 1))
            return self.solve(members, loads, residual, accuracy, listen)

        def listen_to_all(share: float) -> None:
            for load in range(count):
                progress(load, share)

        if values < _THREADED_VALUES:
            is_slow = accuracy > 0 and self.medium.has_void and values >= _BLOCK_VALUES
            if is_slow and len(members) == 1 and count <= self._loads_at_once:
                block = self.solve(members, np.eye(count), residual, accuracy, listen_to_all)
                yield from (_Iterate._make(x[load, None] for x in block) for load in range(count))
            else:
                yield from map(solve, range(count))
            return
        cores = usable_cores()
        threads = min(cores, count, self._loads_at_once)
        self.project.workers = cores // threads
        with ThreadPoolExecutor(threads) as pool:
            try:
                yield from pool.map(solve, range(count))
            finally:
                is_over.set()

    def solve(
        self,
        members: IntArray,
        loads: FloatArray,
        tolerance: float,
        accuracy: float = 0.0,
        progress: Callable[[float], None] | None = None,
    ) -> _Iterate:
        """Balance each member under its load of unit length, to the relative residual
        ``tolerance``, or to the ``accuracy`` that ``effective_stiffness`` describes.

        Several loads on one member are a block, in which each load searches along the directions
        of all. That takes fewer steps.
        """
        project, table, labels = self.project, self.table[members], self.medium.labels
        softest, by_member = float(self.softest[members].min()), (-1,) + (1,) * (labels.ndim + 1)
        has_void = softest < 1e-15
        least = max(tolerance * np.sqrt(softest), _LEAST_RESIDUAL)
        goal = (max(tolerance, _VOID_RESIDUAL) if has_void else least) ** 2
        # An energy's error is at most |residual|²/softest, and the stiffness is at least softest.
        # The errors of the loads add up, and the way back to Voigt components may magnify them.
        allowed = accuracy / (len(self.back) * np.linalg.cond(self.back))
        enough = max(allowed * softest**2, goal)
        free_steps = _FREE_WORK // (len(self.table) * self._values)
        steps = _MOST_VOID_STEPS if has_void else min(int(100 + 30 / np.sqrt(softest)), _MOST_STEPS)
        patience = max(_LEAST_PATIENCE, _PATIENCE_PER_SIDE * max(labels.shape))

        uniform = np.multiply.outer(-loads, np.ones(labels.shape))
        residual, stress = project(_multiply_in_place(table, labels, uniform))
        del uniform
        strain, direction, stress = np.zeros_like(residual), residual.copy(), -stress
        size, energies, mark, marked_at = project.dot(residual, residual), [], np.inf, 0
        for done in range(steps):
            energies.append(np.vecdot(stress, loads))
            # The squared residual, or with a void the energy's fall, over what it may be.
            excess = size / enough
            if has_void and accuracy and done > _FEWEST_WATCHED:
                fall = energies[done - max(done // 4, _FEWEST_WATCHED)] - energies[done]
                excess = np.minimum(excess, fall / (accuracy * energies[done].clip(accuracy)))
            active = size > goal
            is_done = not active.any() or (done >= free_steps and excess.max() <= 1)
            if progress:
                progress(1.0 if is_done else _share_done(excess.max(), enough))
            if is_done:
                return _Iterate(strain, residual, stress)
            if size.max() < mark / 4:
                mark, marked_at = size.max(), done
            elif has_void and done - marked_at > patience and mark > _FAR_RESIDUAL**2:
                break
            image, mean = project(_multiply_in_place(table, labels, project.fields(direction)))
            if len(loads) > len(members):
                inverse = _pseudo_inverse(project.dot(direction, image, crosswise=True), active)
                step = project.dot(residual, direction, crosswise=True) @ inverse
                stress += step @ mean
                strain += combine(step, direction)
                residual -= combine(step, image)
                size = project.dot(residual, residual)
                turn = project.dot(residual, image, crosswise=True) @ inverse
                direction = residual - combine(turn, direction)
                continue
            step = active * size / np.where(active, project.dot(direction, image), 1)
            stress += step[:, None] * mean
            parts, step = image.view(float), step.reshape(by_member)
            residual -= np.multiply(parts, step, out=parts).view(complex)
            strain += np.multiply(direction.view(float), step, out=parts).view(complex)
            previous, size = size, project.dot(residual, residual)
            parts = direction.view(float)
            parts *= (active * size / np.where(active, previous, 1)).reshape(by_member)
            direction += residual
        # The energy's error is the square of the residual, so a void's last digits can be spared.
        if not has_void or size.max() > _VOID_RESIDUAL:
            cause = "on these voids" if has_void else f"at contrast {1 / softest:.3g}"
            raise ComputationError(f"conjugate gradients did not converge {cause}")
        return _Iterate(strain, residual, stress)


def _pseudo_inverse(energies: FloatArray, active: BoolArray) -> FloatArray:
    """The inverse of the directions' energies, less the finished and the dependent directions."""
    scales = active / np.sqrt(energies.diagonal().clip(1e-100))
    scales = np.outer(scales, scales)
    return np.asarray(scales * np.linalg.pinv(scales * energies, _DEPENDENT, hermitian=True))


def _share_done(excess: float, goal: float) -> float:
    """The share of the steps that is done, if an error falls steadily from 1 to ``goal``."""
    return float(np.clip(1 + np.log(max(excess, 1)) / np.log(min(goal, 0.5)), 0, 1))


def _multiply_in_place(table: FloatArray, labels: IntArray, fields: NDArray[Any]) -> NDArray[Any]:
    """Overwrite strain fields of shape (members, components, *grid) with their stresses."""
    rows, labels = fields.reshape(*fields.shape[:2], -1), labels.ravel()
    step = max(_SLAB_VALUES // rows[..., 0].size, 256)
    solid = np.flatnonzero(table.any(axis=(0, *range(2, table.ndim))))
    for start in range(0, len(labels), step):
        slab, phases = rows[..., start : start + step], labels[start : start + step]
        if table.ndim == 2:
            slab *= table[:, None, phases]
        elif table.shape[1] > _MOST_MASKED:
            slab[...] = np.einsum("mpij,mjp->mip", table.take(phases, axis=1), slab)
        else:
            masks = (phases == solid[:, None]).astype(float)
            np.einsum("mkip,kp->mip", table[:, solid] @ slab[:, None], masks, out=slab)
    return rows.reshape(fields.shape)

"""Nonlinear cells that have eigenstrains: those of plastic flow, or of a temperature."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from qafe2.cells.patches import Patches, squared_shear
from qafe2.cells.plasticity import History
from qafe2.fe2.materials.material import Response
from qafe2.fe2.materials.nonlinear_points import NEAR, REACH, NonlinearPoints
from qafe2.homogenisation.nonlinear.iteration import iterate
from qafe2.homogenisation.nonlinear.linear_cells import LinearCells
from qafe2_backends.simulators.backend import Progress
from qafe2_ir import InputError
from qafe2_ir.typing import BoolArray, FloatArray, IndexArray

_HISTORY = [field.name for field in fields(History)]
_ELASTIC_REACH = 5  # times the reach: a move against the flow meets the elastic stiffness


class PlasticPoints(NonlinearPoints):
    """Solves each point's load step from its committed history.

    The stress is no function of the mean strain here, and does not vanish with it.

    Attributes:
        memory: The latest trial of each point, with the ``History`` that it would leave.
            ``is_trial`` is 0 until a point is solved in this load step. Names that start with
            ``committed/`` are those of the last commit, and ``step/`` marks their change in that
            commit, which predicts the next.
    """

    def _shapes(self, count: int) -> dict[str, tuple[int, ...]]:
        shapes = super()._shapes(count)
        shapes |= dict.fromkeys(["temperature", "is_trial", "dissipated", "out_of_plane"], (count,))
        shapes["patch_strain"] = count, len(self.patches.volumes), self.patches.physics.count
        shapes["factors"] = shapes["shear"]
        history = vars(History.virgin(0, len(self.patches.shares)))
        shapes |= {name: (count, *array.shape[1:]) for name, array in history.items()}
        shapes |= {f"committed/{x}": shapes[x] for x in ("strain", "patch_strain", *_HISTORY)}
        return shapes | {f"step/{x}": shapes[x] for x in ("strain", "patch_strain")}

    @property
    def has_yielded(self) -> bool:
        return bool(np.any(self.memory.get("committed/slip", 0)))

    def commit(self) -> None:
        """Make the latest trial of each point its history."""
        memory = self.memory
        for name in ("strain", "patch_strain"):
            memory[f"step/{name}"] = memory[name] - memory[f"committed/{name}"]
        for name in ("strain", "patch_strain", *_HISTORY):
            memory[f"committed/{name}"] = memory[name].copy()
        memory["is_trial"][:] = 0

    def respond(
        self,
        strains: FloatArray,
        solver: LinearCells,
        progress: Progress = None,
        temperature: FloatArray | None = None,
    ) -> Response:
        if self.has_yielded:  # resizing the memory would lose the history
            known, wanted = self.memory["committed/slip"].shape, self._shapes(len(strains))["slip"]
            if known != wanted:
                raise InputError(
                    f"the material has a history for {known} points and patches, and is asked for "
                    f"{wanted}; call reset(), or make another material"
                )
        self._resize_memory(len(strains))
        memory, at_rest = self.memory, self._tangents_at_rest(solver)
        temperature = np.zeros(len(strains)) if temperature is None else temperature
        is_current = (memory["is_trial"] > 0) & (memory["temperature"] == temperature)
        is_close = is_current & self._is_within_reach(strains, REACH * solver.tolerance)
        if (moved := np.flatnonzero(~is_close)).size:
            history = History(*(memory[f"committed/{name}"] for name in _HISTORY))
            step = self.patches.after(history if self.has_history else None, temperature)
            self._step(step.take(moved), moved, strains[moved], at_rest[moved], solver, progress)
            memory["temperature"][moved] = temperature[moved]
        dissipated = memory["dissipated"].copy() if self.has_history else None
        return replace(self._extrapolated(strains, solver), dissipation=dissipated)

    def _is_within_reach(self, strains: FloatArray, reach: float) -> BoolArray:
        """Whether each move's energy is small beside the energy that the cell stores."""
        memory = self.memory
        move, allowed = strains - memory["strain"], 2 * reach**2 * memory["energy"]
        stiffness = memory["tangent"] + memory["at_rest"] / _ELASTIC_REACH**2
        return np.asarray(np.einsum("mi,mij,mj->m", move, stiffness, move) <= allowed)

    def _step(
        self,
        step: Patches,
        points: IndexArray,
        strains: FloatArray,
        at_rest: FloatArray,
        solver: LinearCells,
        progress: Progress,
    ) -> None:
        """Solve these points' load steps from a predicted start, and remember the trials."""
        last = {name: values[points] for name, values in self.memory.items()}
        move = strains - last["strain"]
        distance = np.sqrt(squared_shear(step.physics, move))
        is_near = (last["is_trial"] > 0) & (distance < NEAR * last["shear"].mean(axis=1))
        nudged = last["shear"] * np.exp(np.einsum("mc,mcp->mp", move, last["rates"]).clip(-1, 1))
        guess = np.where(is_near[:, None], nudged, step.shear_at(_continued(last, strains)))
        state = iterate(step, strains, solver, guess, progress)

        is_elastic = (state.factors == step.factor(0 * state.shear)).all(axis=1)
        tangent = np.where(is_elastic[:, None, None], at_rest, last["tangent"])
        fits = is_near & self._still_fits(step, state, last, tangent, last["factors"], solver)
        rates = last["rates"] * (is_near & ~is_elastic)[:, None, None]
        self._remember(step, points, state, tangent, rates, ~(fits | is_elastic), solver)
        for name in ("factors", "patch_strain", "dissipated", "out_of_plane"):
            self.memory[name][points] = getattr(state, name)
        for name in _HISTORY if state.history else ():
            self.memory[name][points] = getattr(state.history, name)
        self.memory["is_trial"][points] = 1


def _continued(last: dict[str, FloatArray], strains: FloatArray) -> FloatArray:
    """Each patch's strain, if as much of the move as follows the last load step spreads as that
    step did, and the rest spreads evenly.
    """
    move, before = strains - last["committed/strain"], last["step/strain"]
    growth = (np.vecdot(move, before) / np.vecdot(before, before).clip(1e-300)).clip(0, 2)
    uneven = last["step/patch_strain"] - before[:, None]
    return np.asarray(
        last["committed/patch_strain"] + move[:, None] + growth[:, None, None] * uneven
    )

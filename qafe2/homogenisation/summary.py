"""What a solution and an estimate share."""

from __future__ import annotations

from typing import Any

from qafe2.circuits.budget import Budget
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.settings import Settings
from qafe2.homogenisation.plan import Plan
from qafe2_ir import Circuit


class PlanSummary:
    """What a solution and an estimate both tell about their plan."""

    _plan: Plan

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._plan.settings

    @property
    def scheme(self) -> str:
        """The name of the scheme."""
        return self.settings.scheme

    @property
    def budget(self) -> Budget:
        """How the tolerance is split, before anything is run."""
        return self._plan.budget

    @property
    def steps(self) -> int:
        """The number of the scheme's steps, whether given or found from the tolerance."""
        return self.budget.steps

    @property
    def circuit(self) -> Circuit:
        """The circuit whose accepted amplitudes are the mean stresses; the deepest, of several."""
        return self._plan.experiment.circuit

    @property
    def experiment(self) -> Experiment:
        """The circuits to sample for signed results, and the key to their counts."""
        return self._plan.experiment

    @property
    def components(self) -> tuple[str, ...]:
        """The names of a strain's components, in order. Index 1 is the axis x0."""
        return self._plan.loads.components

    def _summary(self) -> dict[str, Any]:
        """The keys that the JSON of both starts with."""
        medium = self._plan.medium
        return {
            "scheme": self.scheme,
            "encoding": self.settings.chosen_encoding,
            "minimise": self.settings.minimise,
            "steps": self.steps,
            "physics": medium.physics.name,
            "discretisation": medium.discretisation.name,
            "grid": list(medium.grid),
            "components": list(self.components),
            "budget": self.budget.as_dict(),
        } | self._plan.scheme.facts

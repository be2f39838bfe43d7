"""Running, sampling and costing the family of circuits that measure the moments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import islice, product
from typing import TYPE_CHECKING

import numpy as np

from qafe2.circuits.readout.amplitude_estimation import as_ladders, run_ladders
from qafe2.circuits.readout.circuits import field_of
from qafe2.circuits.readout.decoder import Signals
from qafe2.circuits.readout.experiment import Experiment, Measurement, ReadoutCost
from qafe2.circuits.readout.reading import Fields, Loads, Reading
from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.schemes.moments import quadrature
from qafe2.circuits.schemes.moments.circuits import Walk
from qafe2.circuits.schemes.moments.convergence import converged_moments, exact_reading
from qafe2.circuits.schemes.moments.costs import MomentCosts
from qafe2.circuits.schemes.moments.decoder import MomentsDecoder
from qafe2.circuits.schemes.moments.simulation import exact_moments
from qafe2.physics.symmetry import NONE, Symmetry
from qafe2_backends import BuiltinBackend, Ladder, Samples
from qafe2_ir import Block, BlockEncoding, Circuit, InputError
from qafe2_ir.typing import FloatArray

if TYPE_CHECKING:
    from qafe2.circuits.schemes.moments.scheme import MomentsScheme


class MomentsExperiment(Experiment):
    """A circuit for each moment from m₂ to m₂ₛ₊₁, for each load case. It finds the whole stiffness.

    With ``steps`` None, ``read_state`` stops as soon as its bounds meet, and all else takes the
    steps that the budget promises.
    """

    def __init__(self, scheme: MomentsScheme, loads: Loads, steps: int | None) -> None:
        self.scheme, self.loads, self._steps = scheme, loads, steps
        self._cases = scheme.cases.vectors
        self._walks: dict[int, Walk] = {}
        self._simulated_chances: FloatArray | None = None

    def _walk(self, kind: int) -> Walk:
        if kind not in self._walks:
            self._walks[kind] = self.scheme.walk(kind)
        return self._walks[kind]

    def with_steps(self, steps: int) -> Experiment:
        fixed = MomentsExperiment(self.scheme, self.loads, steps)
        fixed._walks = self._walks
        return fixed

    @property
    def steps(self) -> int:
        if self._steps is None and self.scheme.medium.has_void:
            raise InputError(
                "with a void, no number of steps can be promised in advance, so give steps. "
                "Solving without shots finds how many the cell needs; 16 to 32 suit a porous image"
            )
        return self.scheme.budget.steps if self._steps is None else self._steps

    @property
    def decoder(self) -> MomentsDecoder:
        return self.scheme.decoder

    @property
    def load_cases(self) -> int:
        return len(self._kinds) * len(self._cases)

    def as_assumed(self, stiffness: FloatArray) -> FloatArray:
        """The moments keep entries of the compliance in the primal form, and of the stiffness in
        the dual one."""
        basis, power = self.decoder.basis, self.scheme.power
        inverse = np.linalg.inv(basis)
        on_register = inverse.T @ stiffness @ inverse
        # A direction that carries no load has no compliance, so it is made very soft.
        on_register = on_register + 1e-12 * np.abs(on_register).max() * np.eye(len(basis))
        kept = self.scheme.cases.imposed(np.linalg.matrix_power(on_register, -power))
        return np.asarray(basis.T @ np.linalg.matrix_power(kept, -power) @ basis)

    @property
    def _kinds(self) -> range:
        return range(len(self.decoder.first))

    @cached_property
    def circuit(self) -> Circuit:
        """The deepest of the circuits."""
        return self._walk(self._kinds[-1]).measuring(2 * self.steps + 1, self._cases[-1])

    @cached_property
    def measurements(self) -> tuple[Measurement, ...]:
        listed = []
        for (order, share), kind in product(enumerate(self._costs.shares, 2), self._kinds):
            walk, cell = self._walk(kind), f"-cell{kind}" if len(self._kinds) > 1 else ""
            template = walk.measuring(order, None)
            listed += [
                Measurement(
                    f"m{order}-load{name}{cell}",
                    walk.measuring(order, case),
                    float(share) / len(self._kinds) / len(self._cases),
                    template,
                    walk.load_values(case),
                )
                for name, case in zip(self.scheme.cases.names, self._cases, strict=True)
            ]
        return tuple(listed)

    @cached_property
    def _costs(self) -> MomentCosts:
        # The phase fractions alone give m₁, so a measurement takes at least one step.
        return MomentCosts(self.scheme, max(self.steps, 1))

    def read_state(self, runner: Runner) -> Reading:
        self.scheme.check_simulable()
        return exact_reading(self.scheme, self._moments(runner), self.loads.strains)

    def _moments(self, runner: Runner, squared: bool = False) -> list[FloatArray]:
        listeners = [
            runner.within(kind, len(self._kinds)) or (lambda _: None) for kind in self._kinds
        ]
        return [
            converged_moments(
                self.scheme, kind, self._walk(kind), runner, self._steps, squared, listener
            )
            for kind, listener in enumerate(listeners)
        ]

    def _signals(
        self, runner: Runner, shots: Sequence[int], seed: int | None, mitigate: bool
    ) -> Signals:
        self.scheme.check_simulable()
        if mitigate or not isinstance(runner.backend, BuiltinBackend):
            return super()._signals(runner, shots, seed, mitigate)
        zeros = np.random.default_rng(seed).binomial(shots, self._chances(runner)).tolist()
        samples = [Samples((0,), {0: k, 1: n - k}, n) for k, n in zip(zeros, shots, strict=True)]
        return self.decoder.signals(samples)

    def _chances(self, runner: Runner) -> FloatArray:
        """Each circuit's chance of the outcome 0. One simulated state serves all the orders."""
        if self._simulated_chances is None:
            orders = len(self._costs.shares) + 1
            cases, fit = self.scheme.cases, self.scheme.loads_fit
            streams = (
                exact_moments(self._walk(kind), cases, runner, orders, orders, fit)
                for kind in self._kinds
            )
            moments = np.array([list(islice(stream, 1, orders)) for stream in streams])
            means = np.einsum("gkij,li,lj->kgl", moments, self._cases, self._cases).ravel()
            self._simulated_chances = np.clip((1 + means) / 2, 0, 1)
        return self._simulated_chances

    def amplify(
        self,
        runner: Runner,
        rounds: int | Sequence[Ladder],
        shots: int | None = None,
        seed: int | None = None,
    ) -> Reading:
        ladders = as_ladders(rounds, shots, len(self._costs.shares) * self._costs.sets)
        if isinstance(runner.backend, BuiltinBackend) and runner.backend.actions:
            self.scheme.check_simulable()
            random = np.random.default_rng(seed)
            pairs = zip(ladders, self._chances(runner), strict=True)
            posteriors = [ladder.posterior(ladder.draw(chance, random)) for ladder, chance in pairs]
        else:
            remedy = self.scheme.width_remedy
            posteriors = run_ladders(self._encodings(), ladders, runner, seed, remedy)
        moments = np.array([each.estimate(lambda angle: -np.cos(2 * angle)) for each in posteriors])
        signals = Signals(moments[:, :1], moments[:, 1:] ** 2)
        reading = self.decoder.reading(signals, self.loads.strains)
        return replace(reading, solver_runs=sum(ladder.runs for ladder in ladders))

    def _encodings(self) -> list[BlockEncoding]:
        """Each moment's circuit without its measurement, accepted on the outcome 0."""
        encodings = []
        for order, kind, case in product(range(len(self._costs.shares)), self._kinds, self._cases):
            circuit = self._walk(kind).measuring(order + 2, case, narrow=True)
            block = Circuit(circuit.name, circuit.registers, circuit.operations[:-1])
            encodings.append(BlockEncoding(block, 1.0, circuit.registers["outcome"]))
        return encodings

    def fields(self, runner: Runner) -> Fields:
        """Each unit load's field comes from the polynomial that its own moments determine.

        A field's error is the root of its energy's, so the moments run on until they meet the
        square of the tolerance. A member's field is the sum of those with the right mean.
        """
        if self.scheme.symmetry.is_assumed:  # the fields are those of the cell as it is
            plain = self.scheme.part(range(self.scheme.members))
            plain.symmetry = Symmetry.named(NONE, self.loads.physics)
            plain.power = self.scheme.power
            return MomentsExperiment(plain, self.loads, self._steps).fields(runner)
        decoder, size = self.decoder, len(self.loads.components)
        moments = self._moments(replace(runner, progress=runner.within(0, 2)), squared=True)
        is_one_cell = len(moments) == len(set(decoder.spreads)) == 1
        runner = replace(runner, progress=runner.within(1, 2) if is_one_cell else None)
        # Where a cell does not percolate, all loads would give the same field but for this.
        softest = 1 - self.scheme.settings.tolerance / 100

        @cache
        def of_unit_loads(kind: int, spread: float) -> FloatArray:
            tasks = []
            for at, strain in enumerate(np.linalg.inv(decoder.basis).T):
                own = moments[kind][:, at, at, None, None]
                series = quadrature.trial_fields(own, np.clip([spread], -softest, softest)).ravel()
                tasks.append(
                    partial(
                        field_of, self.scheme.field_map(kind, series), strain[None], runner.backend
                    )
                )
            return np.concatenate([field.real for field in runner.run_all(tasks)])

        found = []
        loads = self.loads.strains @ decoder.basis.T
        for kind, spread, centre, load in zip(
            decoder.kinds, decoder.spreads, decoder.centres, loads, strict=True
        ):
            units = of_unit_loads(int(kind), float(spread))
            if decoder.power < 0:
                compliance = centre * quadrature.gauss(moments[int(kind)], np.array([spread]))[0]
                load = np.linalg.solve(compliance, load)
            means = units.reshape(size, units.shape[1], -1).mean(axis=2)[:, :size]
            found.append(np.tensordot(np.linalg.lstsq(means.T, load)[0], units, 1))
        return self.scheme.fields_from(np.array(found), are_stresses=bool(decoder.power < 0))

    def shots_needed(self, accuracy: float, reading: Reading | None = None) -> int:
        return self._costs.shots_needed(accuracy, reading)

    def ladders(self, accuracy: float, reading: Reading | None = None) -> tuple[Ladder, ...]:
        by_order = self._costs.ladders(accuracy, reading)
        return tuple(ladder for ladder in by_order for _ in range(self._costs.sets))

    @property
    def ways(self) -> tuple[str, ...]:
        return "unit_loads", "ensemble"

    def cost(self, way: str, accuracy: float, cnots: Callable[[Block], int]) -> ReadoutCost | None:
        """One set of moments serves every strain, so an ensemble costs what the unit loads do."""
        if way == "separate":
            return None
        return self._costs.total(self._walk(self._kinds[-1]), accuracy, cnots)

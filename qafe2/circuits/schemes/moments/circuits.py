"""The walk's two reflections, and the short circuits that measure its moments.

With U the multiplication by D, R the reflection in the kept fields and |ψⱼ⟩ = (RU)ʲ|load⟩,

    m₂ⱼ₊₁ = ⟨ψⱼ|U|ψⱼ⟩,    m₂ⱼ₊₂ = ⟨Uψⱼ|R|Uψⱼ⟩.

Each is the mean of ±1 on one qubit. Nothing is post-selected.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qafe2.circuits.encodings.multiplier import Multiplier
from qafe2.circuits.grid import uniform_field
from qafe2.circuits.readout.circuits import load_vectors
from qafe2_ir import (
    Adjoint,
    Body,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    Measure,
    Operation,
    Registers,
    Repeat,
    gates,
)
from qafe2_ir.blocks import MultiplexedRotation, Reflection
from qafe2_ir.gate_table import FloatArray
from qafe2_ir.operations import as_operations
from qafe2_ir.rewriting import inverted, rewired


def load_cases(count: int) -> FloatArray:
    """The unit loads eᵢ, then (eᵢ + eⱼ)/√2, which give the entries off the diagonal."""
    units, (first, second) = np.eye(count), np.triu_indices(count, 1)
    return np.vstack([units, (units[first] + units[second]) / math.sqrt(2)])


def case_matrices(count: int) -> FloatArray:
    """What each load case's number adds to the matrix between the unit loads."""
    cases = load_cases(count)
    forms = np.einsum("li,lj->lij", cases, cases).reshape(len(cases), -1)
    return np.asarray(np.linalg.pinv(forms).T.reshape(-1, count, count))


def keeping_the_mean(reflection: Circuit) -> Circuit:
    """From I − 2P, the reflection in the compatible strains together with the uniform ones."""
    (whole,), grid = reflection.operations, reflection.registers["grid"]
    assert isinstance(whole, Conjugate)
    inner: Body = [whole.inner, Reflection(len(grid)).on(grid), gates.gphase(math.pi)]
    # In 1D those are all the fields there are.
    body = Conjugate(whole.outer, inner) if reflection.registers["component"] else ()
    return Circuit(reflection.name, reflection.registers, body)


@dataclass(frozen=True, eq=False)
class Walk:
    """The walk of one cell, on the registers ``grid``, ``component`` and ``ancilla``.

    Attributes:
        is_sign: Whether D is ±1 at every point, so that U is D itself and needs no ancilla.
    """

    grid: tuple[int, ...]
    multiplier: Multiplier
    reflection: Circuit
    is_sign: bool

    @cached_property
    def registers(self) -> Registers:
        return Registers(self.reflection.registers.widths, ancilla=int(not self.is_sign))

    @cached_property
    def multiply(self) -> Circuit:
        """U, but for a Z on the ancilla, which cancels the one that ``reflect`` lacks."""
        _, component, ancilla = self.registers.values()
        # A rotation by 0 or 2π is a sign, whichever qubit it turns.
        return Circuit(
            "multiply", self.registers, self._rotate(self.multiplier, ancilla or component[:1])
        )

    @cached_property
    def reflect(self) -> Circuit:
        grid, component, ancilla = self.registers.values()
        reflect = self.reflection.on(grid, component)
        return Circuit(
            "reflect", self.registers, Controlled(ancilla, reflect, 0) if ancilla else reflect
        )

    @cached_property
    def step(self) -> Circuit:
        return Circuit("step", self.registers, [self.multiply.operations, self.reflect.operations])

    def load(self, vector: FloatArray) -> Circuit:
        """The uniform field of this vector, on the used states."""
        grid, component, _ = self.registers.values()
        states = np.pad(vector, (0, 2 ** len(component) - len(vector)))
        turn = load_vectors(states[None], 0).on(component) if component else ()
        return Circuit("load", self.registers, [turn, uniform_field(self.grid).on(grid)])

    def measuring(self, order: int, vector: FloatArray) -> Circuit:
        """The circuit whose outcome is 0 more often than 1 by the moment of this order."""
        ending, work = self._odd_ending if order % 2 else self._even_ending
        registers = Registers(self.registers.widths, outcome=1, work=work)
        system, steps = range(self.registers.width), (order - 1) // 2
        walk = Repeat(steps, self.step.on(system)) if steps else ()
        body = [self.load(vector).on(system), walk, ending, Measure(registers["outcome"])]
        return Circuit(f"moment_{order}", registers, body)

    @cached_property
    def _odd_ending(self) -> tuple[Body, int]:
        """U is a Z between two half rotations, so measuring it takes only the first."""
        rotation, outcome = self.multiplier.rotation, self.registers.width
        half = replace(self.multiplier, rotation=rotation.scaled(0.5))
        target = self.registers["ancilla"] or (outcome,)
        ending, free = _without_undoing(as_operations(self._rotate(half, target)), outcome + 1)
        return [ending, () if self.is_sign else gates.cx(target, outcome)], free - outcome - 1

    @cached_property
    def _even_ending(self) -> tuple[Body, int]:
        """A Hadamard test of R, which controls only R's core and leaves out the turn back."""
        outcome = self.registers.width
        # R is its own inverse, and in that order its dearest part comes last.
        test = Controlled(outcome, inverted(self.reflect.operations))
        ending, free = _without_undoing([test], outcome + 1)
        signs = [gates.cz(outcome, qubit) for qubit in self.registers["ancilla"]]
        body: Body = [self.multiply.operations, gates.h(outcome), signs, ending, gates.h(outcome)]
        return body, free - outcome - 1

    def _rotate(self, multiplier: Multiplier, target: tuple[int, ...]) -> Body:
        grid, component, _ = self.registers.values()
        block = multiplier.block("modulus", len(grid), 0)
        return block.on(grid, component[: multiplier.component_bits], target)


def _without_undoing(operations: Sequence[Operation], free: int) -> tuple[list[Operation], int]:
    """The operations, less the undoing of the conjugations that they end in.

    That leaves the chances of any qubit that the undoing does not touch. Scratch qubits that stay
    set are numbered from ``free`` on, and the next free number is returned.
    """
    controls: tuple[int, ...] = ()
    values: tuple[int, ...] = ()
    kept: list[Operation] = []

    def keep(done: Sequence[Operation]) -> None:
        kept.extend([Controlled(controls, done, values)] if controls and done else done)

    while operations:
        *earlier, last = operations
        keep(earlier)
        call = last.body[0] if isinstance(last, Adjoint) and len(last.body) == 1 else last
        if isinstance(last, Conjugate):
            kept.extend(last.outer)
            operations = last.inner
        elif isinstance(last, Controlled):
            controls, values, operations = controls + last.controls, values + last.values, last.body
        elif isinstance(call, Call) and not isinstance(call.block, MultiplexedRotation):
            wires = [*call.qubits, *range(free, free := free + call.block.scratch)]
            operations = rewired(call.block.operations, wires)
            operations = operations if call is last else inverted(operations)
        else:
            keep([last])
            break
    return kept, free

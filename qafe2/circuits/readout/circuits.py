"""Whole circuits: load the strains, solve, and flag the mean stresses (the paper's section 4)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qafe2.circuits.encodings.members import rotation_by_member
from qafe2_backends import State
from qafe2_ir import (
    BlockEncoding,
    Body,
    Circuit,
    Controlled,
    Measure,
    PostSelect,
    Registers,
    gates,
)
from qafe2_ir.blocks import Hadamards, UniformSuperposition
from qafe2_ir.gate_table import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class FieldMap:
    """A circuit that turns |x = 0⟩|member⟩|unit strain⟩ into a field over the grid.

    The field is ``scale[member]`` × √points × the accepted amplitudes.
    """

    encoding: BlockEncoding
    scale: FloatArray


@dataclass(frozen=True, eq=False)
class StressCircuit:
    """A circuit and the key to its result.

    Where every qubit in ``accept`` holds its value, the amplitude of |member m⟩|component c⟩ times
    ``scale[m]`` is that component of the member's mean stress.
    """

    circuit: Circuit
    component: tuple[int, ...]
    member: tuple[int, ...]
    accept: Mapping[int, int]
    scale: FloatArray

    def amplitudes(self, state: State) -> ComplexArray:
        """The accepted amplitudes, by member and component."""
        table = state.on(self.component, self.member).reshape(-1, 2 ** len(self.component))
        return table[: len(self.scale)]

    def stress(self, state: State) -> FloatArray:
        """The mean stresses, from the state that running ``circuit`` gave."""
        return np.asarray(self.amplitudes(state).real * self.scale[:, None] + 0.0)


def strain_norms(strains: FloatArray) -> FloatArray:
    """Only directions are loaded, so that members of any size keep their relative accuracy."""
    return np.asarray(np.hypot.reduce(np.abs(strains), axis=1))


def stress_circuit(stress: FieldMap, strains: FloatArray) -> StressCircuit:
    """The circuit whose accepted amplitudes are the mean stresses."""
    registers = stress.encoding.block.registers
    return _flagged(stress, strains, registers, _to_mean(stress, strains), ())


def interference_circuit(stress: FieldMap, strains: FloatArray) -> StressCircuit:
    """The circuit to sample, as probabilities alone would lose the stresses' signs.

    A branch that skips the solver holds the amplitude r = 1/√(M d) on every accepted state. With a
    the amplitude in ``stress_circuit``, the last qubit measured is then 0 or 1 with probability
    (r ± a)²/4.
    """
    registers = stress.encoding.block.registers.extended("reference", 1)
    known = [gates.h(qubit) for qubit in registers["component"]]
    body = _interfered(stress, strains, registers, known)
    return _flagged(stress, strains, registers, body, registers["reference"])


def shifted_amplitude(stress: FieldMap, strain: FloatArray, component: int) -> BlockEncoding:
    """The number (1 + a)/2, where a is one strain's amplitude for this component.

    It is never negative, so estimating its size gives a with its sign.
    """
    registers = stress.encoding.block.registers.extended("reference", 1)
    known = [gates.x(registers["component"])] if component else []
    circuit = Circuit(
        "shifted_stress", registers, _interfered(stress, strain[None], registers, known)
    )
    values = dict(zip(stress.encoding.ancillas, stress.encoding.accept, strict=True))
    values |= dict.fromkeys(registers["component"], component)
    everything = range(registers.width)
    return BlockEncoding(circuit, 1.0, everything, [values.get(qubit, 0) for qubit in everything])


def field_circuit(field: FieldMap, strains: FloatArray) -> Circuit:
    """The circuit whose accepted amplitudes are a field, over grid, member and component."""
    encoding = field.encoding
    body = [
        _spread_members(encoding.block.registers, strains),
        _load_and_solve(field, strains),
        PostSelect(encoding.ancillas, encoding.accept),
    ]
    return Circuit("field", encoding.block.registers, body)


def _spread_members(registers: Registers, strains: FloatArray) -> Body:
    return UniformSuperposition(len(strains)).on(registers["member"]) if len(strains) > 1 else ()


def _load_and_solve(field: FieldMap, strains: FloatArray) -> Body:
    solver = field.encoding.block
    grid, member, component = list(solver.registers.values())[:3]
    if component:
        angles, target = 2 * np.arctan2(strains[:, 1], strains[:, 0]), component[0]
    else:  # a full turn of any qubit is −1
        angles, target = np.where(strains[:, 0] < 0, math.tau, 0.0), grid[0]
    local = Registers(member=len(member), target=1)
    load = Circuit("load_strains", local, rotation_by_member(angles, *local.values()))
    return [load.on(member, target), solver.on(range(solver.width))]


def _zero_mode(stress: FieldMap, strains: FloatArray) -> Body:
    grid = stress.encoding.block.registers["grid"]
    return [_load_and_solve(stress, strains), Hadamards(len(grid)).on(grid)]


def _to_mean(stress: FieldMap, strains: FloatArray) -> Body:
    return [_spread_members(stress.encoding.block.registers, strains), _zero_mode(stress, strains)]


def _interfered(stress: FieldMap, strains: FloatArray, registers: Registers, known: Body) -> Body:
    reference, encoding = registers["reference"], stress.encoding
    pairs = zip(encoding.ancillas, encoding.accept, strict=True)
    return [
        _spread_members(registers, strains),
        gates.h(reference),
        Controlled(reference, _zero_mode(stress, strains)),
        Controlled(reference, [known, [gates.x(qubit) for qubit, one in pairs if one]], 0),
        gates.h(reference),
    ]


def _flagged(
    stress: FieldMap, strains: FloatArray, registers: Registers, body: Body, also: tuple[int, ...]
) -> StressCircuit:
    registers = registers.extended("flag", 1)
    grid, member, component = list(registers.values())[:3]
    accept = dict.fromkeys(grid, 0)
    accept |= dict(zip(stress.encoding.ancillas, stress.encoding.accept, strict=True))
    accept |= dict.fromkeys(registers["flag"], 1)
    ending = [
        Controlled(grid, gates.x(registers["flag"]), 0),
        PostSelect(accept, accept.values()),
        Measure([component, member, also]),
    ]
    scale = math.sqrt(len(strains)) * stress.scale * strain_norms(strains)
    circuit = Circuit("mean_stress", registers, [body, ending])
    return StressCircuit(circuit, component, member, accept, scale)

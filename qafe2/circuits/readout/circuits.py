"""Whole circuits: load the strains, solve, and flag the mean stresses (the paper's section 4)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.medium.medium import Medium
from qafe2.circuits.encodings.lookups import table_labelling
from qafe2.circuits.encodings.members import padded, rotation_by_member
from qafe2.circuits.grid import by_point, gather_mean, stored
from qafe2_backends import Backend, State
from qafe2_backends.simulators.grid.simulator import on_grid
from qafe2_ir import (
    BlockEncoding,
    Body,
    Circuit,
    Controlled,
    Measure,
    PostSelect,
    Registers,
    WalshSeries,
    gates,
)
from qafe2_ir.blocks import LookupRotation, UniformSuperposition
from qafe2_ir.typing import ComplexArray, FloatArray

if TYPE_CHECKING:
    from qafe2.circuits.readout.experiment import Experiment


@dataclass(frozen=True, eq=False)
class FieldMap:
    """A circuit that turns |x = 0⟩|member⟩|unit strain⟩ into a field over the grid.

    The field is ``scale[member]`` × √points × the accepted amplitudes.
    """

    encoding: BlockEncoding
    scale: FloatArray
    medium: Medium

    def loads(self, strains: FloatArray) -> FloatArray:
        """Voigt strains as vectors on the component register."""
        return strains @ self.medium.moduli.loading.T

    def under(self, strains: FloatArray) -> LoadedField:
        """The circuit that loads one strain for each member, and then solves."""
        solver, loads = self.encoding.block, self.loads(strains)
        grid, member, component = list(solver.registers.values())[:3]
        # In 1D there is no component qubit. A rotation of any qubit by 2π gives the sign −1.
        load = load_vectors(loads, len(member)).on(member, component or grid[0])
        body = [load, solver.on(range(solver.width))]
        accept = dict(zip(self.encoding.ancillas, self.encoding.accept, strict=True))
        scale = self.scale * strain_norms(loads)
        return LoadedField(solver.registers, body, accept, scale, self.medium)


@dataclass(frozen=True, eq=False)
class LoadedField:
    """The gates that turn |x = 0⟩|member⟩|0⟩ into each member's field, with its load built in.

    Where the ancillas hold the values in ``accept``, the field is ``scale[member]`` × √points ×
    the amplitudes.
    """

    registers: Registers
    body: Body
    accept: Mapping[int, int]
    scale: FloatArray
    medium: Medium

    @property
    def circuit(self) -> Circuit:
        """The circuit whose accepted amplitudes are the field, over grid, member and component."""
        spread = _spread_members(self.registers, len(self.scale))
        keep = PostSelect(self.accept, self.accept.values())
        return Circuit("field", self.registers, [spread, self.body, keep])

    def read(self, backend: Backend) -> ComplexArray:
        """The field on the register's states, with shape (members, states, *grid)."""
        medium, registers, members = self.medium, self.registers, len(self.scale)
        state = on_grid(backend, medium.grid).run(self.circuit)
        amplitudes = state.on(registers["grid"], registers["member"], registers["component"])
        scale = math.sqrt(members * medium.points) * self.scale
        return np.asarray((as_fields(amplitudes, medium, members).T * scale).T)

    def interfered(self, known: Body, then: Body = ()) -> tuple[Registers, Body]:
        """The registers and gates that add the ``known`` state to the field where the further
        qubit ``reference`` is 0, and subtract the field from it where that qubit is 1.

        The gates in ``then`` act on the field first.
        """
        registers = self.registers.extended("reference", 1)
        reference = registers["reference"]
        accepted = [gates.x(qubit) for qubit, one in self.accept.items() if one]
        return registers, [
            _spread_members(registers, len(self.scale)),
            gates.h(reference),
            Controlled(reference, [self.body, then]),
            Controlled(reference, [known, accepted], 0),
            gates.h(reference),
        ]


@dataclass(frozen=True, eq=False)
class StressCircuit:
    """A circuit, and how to read the mean stresses from its state.

    Where every qubit in ``accept`` holds its value, the amplitude of |member m⟩|component c⟩ times
    ``scale[m]`` is that component of the member's mean stress. If there is a ``basis``, that row of
    numbers times ``basis`` is the stress, in Voigt components.

    Attributes:
        circuit: The circuit, with its post-selections.
        component: The qubits that number a stress component, low bit first.
        member: The qubits that number a member of the ensemble.
        accept: The value that each post-selected qubit must have.
        scale: For each member, the stress that an amplitude of 1 stands for.
        basis: The change to Voigt components, or None if none is needed.
        experiment: The circuits and the decoder for signed results from shots. A saved circuit
            has none.

    Examples:
        >>> import qafe2
        >>> from qafe2_backends import simulate
        >>> built = qafe2.build(qafe2.laminate(4, moduli=(1, 3)), 0.02)
        >>> built.stress(simulate(built.circuit)).round(3)
        array([[0.03]])
    """

    circuit: Circuit
    component: tuple[int, ...]
    member: tuple[int, ...]
    accept: Mapping[int, int]
    scale: FloatArray
    basis: FloatArray | None = None
    experiment: Experiment | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the experiment, whose cell may hold a function that cannot be pickled."""
        return vars(self) | {"experiment": None}

    def amplitudes(self, state: State) -> ComplexArray:
        """The accepted amplitudes, by member and component."""
        table = state.on(self.component, self.member).reshape(-1, 2 ** len(self.component))
        return table[: len(self.scale)]

    def stress(self, state: State) -> FloatArray:
        """The mean stresses, from the state that running ``circuit`` gave."""
        stress = self.amplitudes(state).real * self.scale[:, None]
        return np.asarray((stress if self.basis is None else stress @ self.basis) + 0.0)


def strain_norms(strains: FloatArray) -> FloatArray:
    """The length of each strain. Circuits load unit vectors, so small strains stay accurate."""
    return np.asarray(np.hypot.reduce(np.abs(strains), axis=1))


def stress_circuit(stress: FieldMap, strains: FloatArray) -> StressCircuit:
    """The circuit whose accepted amplitudes are the mean stresses."""
    loaded = stress.under(strains)
    spread = _spread_members(loaded.registers, len(strains))
    body = [spread, loaded.body, gather_mean(stress.medium.grid)]
    return _flagged(loaded, loaded.registers, body, ())


def interference_circuit(stress: FieldMap, strains: FloatArray) -> StressCircuit:
    """The circuit to sample, as probabilities alone would lose the stresses' signs.

    A branch that skips the solver holds the amplitude r = 1/√(M d) on every accepted state, for M
    members and d components. If ``stress_circuit`` has the amplitude a there, the last qubit
    measured is 0 or 1 with probability (r ± a)²/4.
    """
    loaded = stress.under(strains)
    known = [gates.h(qubit) for qubit in loaded.registers["component"]]
    registers, body = loaded.interfered(known, gather_mean(stress.medium.grid))
    return _flagged(loaded, registers, body, registers["reference"])


def shifted_amplitude(stress: FieldMap, strain: FloatArray, component: int) -> BlockEncoding:
    """The number (1 + a)/2, where a is one strain's amplitude for this component.

    That number is never negative, so an estimate of its magnitude gives a with its sign.
    """
    loaded = stress.under(strain[None])
    bits = {qubit: component >> bit & 1 for bit, qubit in enumerate(loaded.registers["component"])}
    known = [gates.x(qubit) for qubit, one in bits.items() if one]
    registers, body = loaded.interfered(known, gather_mean(stress.medium.grid))
    circuit = Circuit("shifted_stress", registers, body)
    values = {**loaded.accept, **bits}
    everything = range(registers.width)
    return BlockEncoding(circuit, 1.0, everything, [values.get(qubit, 0) for qubit in everything])


def field_circuit(local: FieldMap, strains: FloatArray) -> Circuit:
    """The circuit whose accepted amplitudes are a field, over grid, member and component."""
    return local.under(strains).circuit


def field_of(local: FieldMap, strains: FloatArray, backend: Backend) -> ComplexArray:
    """The field on the register's states, with shape (members, states, *grid)."""
    return local.under(strains).read(backend)


def as_fields(values: NDArray[Any], medium: Medium, members: int) -> NDArray[Any]:
    """Values by grid, member and component register, with shape (members, states, *grid)."""
    # The first register holds the lowest bits, which is Fortran order.
    shape = *(2**width for width in medium.widths), -1, 2**medium.physics.qubits
    by_state = np.moveaxis(values.reshape(shape, order="F"), (-2, -1), (0, 1))
    return by_point(by_state[:members], medium.grid)


def _spread_members(registers: Registers, members: int) -> Body:
    return UniformSuperposition(members).on(registers["member"]) if members > 1 else ()


def load_vectors(vectors: FloatArray, member_bits: int) -> Circuit:
    """|member⟩|0⟩ → |member⟩|its real vector, normalised⟩: a rotation for each qubit, top first."""
    registers = Registers(member=member_bits, target=max(vectors.shape[1].bit_length() - 1, 1))
    member, target = registers.values()
    if vectors.shape[1] == 1:
        turn = rotation_by_member(np.where(vectors[:, 0] < 0, math.tau, 0.0), member, target)
        return Circuit("load_strains", registers, turn)
    body = [
        rotation_by_member(padded(angles).ravel(), target[bit + 1 :] + member, target[bit])
        for bit, angles in _preparing_angles(vectors)
    ]
    return Circuit("load_strains", registers, body)


def load_table(vectors: FloatArray, medium: Medium, member_bits: int) -> Circuit:
    """|x⟩|member⟩|0⟩ → |x⟩|member⟩|the vector of that member and of the label at x⟩.

    ``vectors`` has the shape (members, labels, states), and none is longer than 1. The register
    ``target`` holds the states and then one ancilla, whose value 1 takes the rest of the length.
    """
    rest = np.zeros_like(vectors)
    rest[..., 0] = np.sqrt((1 - np.vecdot(vectors, vectors)).clip(0))
    qubits = vectors.shape[-1].bit_length()
    registers = Registers(grid=medium.bits, member=member_bits, target=qubits)
    grid, member, target = registers.values()
    labellers, _ = table_labelling(stored(medium.labels, medium.grid))
    body = []
    for bit, angles in _preparing_angles(np.concatenate([vectors, rest], axis=-1)):
        table = padded(np.moveaxis(padded(angles.swapaxes(0, 1)), 0, -1))
        rotation = LookupRotation(labellers, WalshSeries.from_table(table.ravel()))
        body.append(rotation.on(grid + target[bit + 1 :] + member, target[bit]))
    return Circuit("load_table", registers, body)


def _preparing_angles(vectors: FloatArray) -> list[tuple[int, FloatArray]]:
    """From the top bit of the last axis down: the bit, and its RY angles by the bits above it."""
    levels = []
    for bit in range(vectors.shape[-1].bit_length() - 1):
        levels.append((bit, 2 * np.arctan2(vectors[..., 1::2], vectors[..., ::2])))
        vectors = np.hypot(vectors[..., 1::2], vectors[..., ::2])
    return levels[::-1]


def _flagged(
    stress: LoadedField, registers: Registers, body: Body, also: tuple[int, ...]
) -> StressCircuit:
    registers = registers.extended("flag", 1)
    grid, member, component = list(registers.values())[:3]
    accept = {**dict.fromkeys(grid, 0), **stress.accept, **dict.fromkeys(registers["flag"], 1)}
    ending = [
        Controlled(grid, gates.x(registers["flag"]), 0),
        PostSelect(accept, accept.values()),
        Measure([component, member, also]),
    ]
    scale = math.sqrt(len(stress.scale)) * stress.scale
    loading = stress.medium.moduli.loading
    basis = None if np.array_equal(loading, np.eye(len(loading))) else loading
    circuit = Circuit("mean_stress", registers, [body, ending])
    return StressCircuit(circuit, component, member, accept, scale, basis)

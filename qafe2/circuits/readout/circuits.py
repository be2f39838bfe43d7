"""Whole circuits: load the strains, solve, and flag the mean stresses (the paper's section 4)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.medium.medium import Medium
from qafe2.circuits.encodings.members import padded, rotation_by_member
from qafe2.circuits.grid import by_point, gather_mean
from qafe2_backends import Backend, State
from qafe2_backends.simulators.grid.simulator import on_grid
from qafe2_ir import BlockEncoding, Body, Circuit, Controlled, Measure, PostSelect, Registers, gates
from qafe2_ir.blocks import UniformSuperposition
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
    registers = stress.encoding.block.registers
    body = [_spread_members(registers, strains), _zero_mode(stress, strains)]
    return _flagged(stress, strains, registers, body, ())


def interference_circuit(stress: FieldMap, strains: FloatArray) -> StressCircuit:
    """The circuit to sample, as probabilities alone would lose the stresses' signs.

    A branch that skips the solver holds the amplitude r = 1/√(M d) on every accepted state, for M
    members and d components. If ``stress_circuit`` has the amplitude a there, the last qubit
    measured is 0 or 1 with probability (r ± a)²/4.
    """
    registers = stress.encoding.block.registers.extended("reference", 1)
    known = [gates.h(qubit) for qubit in registers["component"]]
    body = _interfered(stress, strains, registers, known)
    return _flagged(stress, strains, registers, body, registers["reference"])


def shifted_amplitude(stress: FieldMap, strain: FloatArray, component: int) -> BlockEncoding:
    """The number (1 + a)/2, where a is one strain's amplitude for this component.

    That number is never negative, so an estimate of its magnitude gives a with its sign.
    """
    registers = stress.encoding.block.registers.extended("reference", 1)
    bits = {qubit: component >> bit & 1 for bit, qubit in enumerate(registers["component"])}
    known = [gates.x(qubit) for qubit, one in bits.items() if one]
    body = _interfered(stress, strain[None], registers, known)
    circuit = Circuit("shifted_stress", registers, body)
    values = dict(zip(stress.encoding.ancillas, stress.encoding.accept, strict=True))
    values |= bits
    everything = range(registers.width)
    return BlockEncoding(circuit, 1.0, everything, [values.get(qubit, 0) for qubit in everything])


def field_circuit(local: FieldMap, strains: FloatArray) -> Circuit:
    """The circuit whose accepted amplitudes are a field, over grid, member and component."""
    encoding = local.encoding
    body = [
        _spread_members(encoding.block.registers, strains),
        _load_and_solve(local, strains),
        PostSelect(encoding.ancillas, encoding.accept),
    ]
    return Circuit("field", encoding.block.registers, body)


def field_of(local: FieldMap, strains: FloatArray, backend: Backend) -> ComplexArray:
    """The field on the register's states, with shape (members, states, *grid)."""
    medium, registers = local.medium, local.encoding.block.registers
    state = on_grid(backend, medium.grid).run(field_circuit(local, strains))
    amplitudes = state.on(registers["grid"], registers["member"], registers["component"])
    norms = local.scale * strain_norms(local.loads(strains))
    scale = math.sqrt(len(strains) * medium.points) * norms
    return np.asarray((as_fields(amplitudes, medium, len(strains)).T * scale).T)


def as_fields(values: NDArray[Any], medium: Medium, members: int) -> NDArray[Any]:
    """Values by grid, member and component register, with shape (members, states, *grid)."""
    # The first register holds the lowest bits, which is Fortran order.
    shape = *(2**width for width in medium.widths), -1, 2**medium.physics.qubits
    by_state = np.moveaxis(values.reshape(shape, order="F"), (-2, -1), (0, 1))
    return by_point(by_state[:members], medium.grid)


def _spread_members(registers: Registers, strains: FloatArray) -> Body:
    return UniformSuperposition(len(strains)).on(registers["member"]) if len(strains) > 1 else ()


def _load_and_solve(local: FieldMap, strains: FloatArray) -> Body:
    solver = local.encoding.block
    grid, member, component = list(solver.registers.values())[:3]
    # In 1D there is no component qubit. A rotation of any qubit by 2π gives the sign −1.
    load = load_vectors(local.loads(strains), len(member))
    return [load.on(member, component or grid[0]), solver.on(range(solver.width))]


def load_vectors(vectors: FloatArray, member_bits: int) -> Circuit:
    """|member⟩|0⟩ → |member⟩|its real vector, normalised⟩: a rotation for each qubit, top first."""
    registers = Registers(member=member_bits, target=max(vectors.shape[1].bit_length() - 1, 1))
    member, target = registers.values()
    if vectors.shape[1] == 1:
        turn = rotation_by_member(np.where(vectors[:, 0] < 0, math.tau, 0.0), member, target)
        return Circuit("load_strains", registers, turn)
    body: list[Body] = []
    for bit, qubit in enumerate(target):
        angles = 2 * np.arctan2(vectors[:, 1::2], vectors[:, ::2])
        vectors = np.hypot(vectors[:, 1::2], vectors[:, ::2])
        controls = target[bit + 1 :] + member
        body.insert(0, rotation_by_member(padded(angles).ravel(), controls, qubit))
    return Circuit("load_strains", registers, body)


def _zero_mode(stress: FieldMap, strains: FloatArray) -> Body:
    return [_load_and_solve(stress, strains), gather_mean(stress.medium.grid)]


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
    scale = math.sqrt(len(strains)) * stress.scale * strain_norms(stress.loads(strains))
    loading = stress.medium.moduli.loading
    basis = None if np.array_equal(loading, np.eye(len(loading))) else loading
    circuit = Circuit("mean_stress", registers, [body, ending])
    return StressCircuit(circuit, component, member, accept, scale, basis)

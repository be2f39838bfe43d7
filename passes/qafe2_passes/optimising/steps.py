"""The light form of a list of CNOTs and one-qubit gates, on which the CNOT passes work."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

from qafe2_ir import Gate, gates
from qafe2_ir.expressions import is_symbolic
from qafe2_ir.operations import unchecked_gate
from qafe2_passes.lowering.one_qubit import Matrix, adjoint, matrix_of, product, u3_angles

Step: TypeAlias = tuple[int, Any]
"""A wire, and what acts on it: a CNOT's control, a ``Matrix``, or a symbolic ``Gate``."""

PHASE = -1  # the wire of a global phase, which is held as a scalar matrix
EXACT = 1e-12  # entries that differ by less are equal but for rounding

X, Z, Y = 1, 2, 3  # so that the product of two Paulis is, up to a phase, their exclusive or
IDENTITY: Matrix = (1, 0, 0, 1)
PAULIS: tuple[Matrix, ...] = (IDENTITY, (0, 1, 1, 0), (1, 0, 0, -1), (0, -1j, 1j, 0))
_AXES = {"rx": X, "ry": Y, "rz": Z, "p": Z}


def from_gates(run: Iterable[Gate]) -> Iterator[Step]:
    """The steps of CNOTs, one-qubit gates and global phases."""
    for gate in run:
        name, qubits = gate.name, gate.qubits
        angles: tuple[Any, ...] = gate.parameters
        if name == "cx":
            yield qubits[1], qubits[0]
        elif not is_symbolic(angles):
            yield (qubits[0], matrix_of(name, angles)) if qubits else phase_step(angles[0])
        elif name == "u3":
            theta, phi, lam = angles
            turns = gates.p(lam, qubits), gates.ry(theta, qubits), gates.p(phi, qubits)
            yield from from_gates(turns)
        else:
            yield qubits[0] if qubits else PHASE, gate


def to_gates(steps: Iterable[Step]) -> list[Gate]:
    """The gates of ``steps``, with each matrix as a U3."""
    run, phases = [], []
    for wire, action in steps:
        if type(action) is int:
            run.append(unchecked_gate("cx", (action, wire), ()))
        elif type(action) is tuple:
            angles, phase = u3_angles(action)
            phases.append(phase)
            if wire != PHASE:
                run.append(unchecked_gate("u3", (wire,), angles))
        else:
            run.append(action)
    return [*run, gates.gphase(math.remainder(math.fsum(phases), math.tau))]


def phase_step(angle: float) -> Step:
    """The step of a global phase."""
    factor = cmath.exp(1j * angle)
    return PHASE, (factor, 0, 0, factor)


def count_cnots(steps: Iterable[Step]) -> int:
    """How many of the steps are CNOTs."""
    return sum(type(action) is int for _, action in steps)


def undone(action: Any) -> Any:
    """The inverse of a step's action."""
    if type(action) is int:
        return action
    return adjoint(action) if type(action) is tuple else action.inverse()


def inverse(steps: Sequence[Step]) -> list[Step]:
    """The steps that undo ``steps``."""
    return [(wire, undone(action)) for wire, action in reversed(steps)]


@lru_cache(2**14)
def pauli_images(action: Matrix | Gate) -> tuple[int, ...]:
    """For a one-qubit gate U and each Pauli P, the signed Pauli U P U†, or 0 if it is none."""
    if isinstance(action, Gate):
        return tuple(pauli if pauli == _AXES.get(action.name) else 0 for pauli in range(4))
    images = [0, 0, 0, 0]
    for pauli, vector in enumerate(_bloch_images(action), 1):
        along = [axis for axis in (X, Z, Y) if abs(vector[axis]) > EXACT]
        if len(along) == 1:
            images[pauli] = along[0] if vector[along[0]] > 0 else -along[0]
    return tuple(images)


def _bloch_images(matrix: Matrix) -> list[tuple[float, float, float, float]]:
    """U P U† for P = X, Z and Y, each by its components along I, X, Z and Y."""
    a, b, c, d = matrix
    top, ahead, behind = b * a.conjugate(), d * a.conjugate(), c * b.conjugate()
    x, z, y = ahead + behind, 2 * c * a.conjugate(), 1j * (ahead - behind)
    return [
        (0, x.real, 2 * top.real, x.imag),
        (0, z.real, abs(a) ** 2 - abs(b) ** 2, z.imag),
        (0, y.real, -2 * top.imag, y.imag),
    ]


def fused(steps: Iterable[Step]) -> list[Step]:
    """The steps with neighbouring matrices multiplied, and equal neighbouring CNOTs cancelled."""
    kept: list[Step | None] = []
    on_wire: defaultdict[int, list[int]] = defaultdict(list)
    phases = []
    for step in steps:
        wire, action = step
        here = on_wire[wire]
        last = kept[here[-1]] if here else None
        if type(action) is int:
            if last == step and on_wire[action][-1] == here[-1]:
                kept[here.pop()] = kept[on_wire[action].pop()] = None
                continue
            on_wire[action].append(len(kept))
        elif type(action) is tuple:
            if last and type(last[1]) is tuple:
                kept[here.pop()] = None
                step = wire, (action := product(action, last[1]))
            if abs(action[1]) < EXACT and abs(action[0] - action[3]) < EXACT:
                phases.append(cmath.phase(action[0] + action[3]))
                continue
        here.append(len(kept))
        kept.append(step)
    return [*filter(None, kept), phase_step(math.fsum(phases))]


def slid(steps: Sequence[Step]) -> list[Step]:
    """Fused steps, with each turn about a CNOT's axis slid past that CNOT into the next gate.

    Besides saving one-qubit gates, this uncovers Clifford gates that a synthesis has hidden between
    a turn and its inverse on either side of a CNOT.
    """
    result = list(steps)
    latest: dict[int, int] = {}  # the position of each wire's last matrix, while a part can slide
    axes: dict[int, int] = {}  # the Pauli that commutes with all the CNOTs since that matrix
    for position, (wire, action) in enumerate(steps):
        if type(action) is int:
            for end, axis in (action, Z), (wire, X):
                if axes.setdefault(end, axis) != axis:
                    latest.pop(end, None)
            continue
        before, axis = latest.pop(wire, None), axes.pop(wire, 0)
        if type(action) is not tuple:
            continue
        latest[wire] = position
        if before is None or not axis:
            continue
        earlier = result[before][1]
        if pauli_images(action)[axis] == axis:
            result[before], result[position] = (wire, product(action, earlier)), (wire, IDENTITY)
            latest[wire], axes[wire] = before, axis
        elif turn := _last_turn(earlier, axis):
            result[before] = wire, product(adjoint(turn), earlier)
            result[position] = wire, product(action, turn)
    return fused(result)


def _last_turn(matrix: Matrix, axis: int) -> Matrix | None:
    """A turn about ``axis`` to split off the end of a gate, so that the rest keeps more Paulis."""
    images = pauli_images(matrix)
    if images[axis] == axis:
        return matrix
    first, second = (X, Y) if axis == Z else (Y, Z)
    for pauli, vector in enumerate(_bloch_images(matrix), 1):
        if not images[pauli] and abs(vector[axis]) < EXACT:
            angle = math.remainder(math.atan2(vector[second], vector[first]), math.pi / 2)
            return matrix_of("rz" if axis == Z else "rx", (angle,))
    return None

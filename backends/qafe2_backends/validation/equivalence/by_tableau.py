"""Comparing two circuits by the tableau of one followed by the inverse of the other.

That product is a Clifford circuit if both circuits are. Often it is one even if they are not, once
the rotations of one circuit have merged with those of the other. If rotations remain, the circuits
cannot be proved equal here, but a Pauli operator that the product changes still refutes them.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator

from qafe2_backends.validation.equivalence.answer import Equivalence, Question, UndecidedError
from qafe2_backends.validation.equivalence.clifford_phase import phase_on_zero
from qafe2_backends.validation.equivalence.written_out import written_out
from qafe2_ir import Gate, gates
from qafe2_ir.synthesis.one_qubit import NEGLIGIBLE, euler_angles
from qafe2_passes.lowering.one_qubit import Matrix, adjoint, matrix_of, phase_gate, product
from qafe2_passes.optimising.rotation_merging import merge_rotations
from qafe2_passes.tableau import QUARTER_TURN, Pauli, Step, Tableau, steps_of

_IDENTITY, _HADAMARD = phase_gate(0.0), matrix_of("h", ())
_CLEAR_CHANGE = 1e-6  # far above what rounding and dropped terms can do to a Pauli operator
_MAX_TERMS = 256  # in the image of one Pauli operator
_MAX_PRODUCTS = 3_000_000  # of Pauli operators, for all the images: a few seconds


def by_tableau(question: Question) -> Equivalence:
    """Decide whether the product is the identity on every state whose scratch qubits are 0."""
    deadline = time.process_time() + question.timeout
    first, second, wires = written_out(question)
    both = [*first, *(gate.inverse() for gate in reversed(second))]
    steps, phase = _split(merge_rotations(both))
    if _rounding(steps) > question.tolerance:
        regrouped = _split(merge_rotations(_regrouped(both, wires)))
        steps, phase = min((steps, phase), regrouped, key=lambda way: _rounding(way[0]))
    is_clifford = _rounding(steps) <= question.tolerance
    how = "by tableaux"
    if not all(step.is_clifford for gate in both for step in steps_of(gate)[0]):
        how += ", with their rotations merged"
    tableau, rotations = Tableau(wires), []
    for step in steps:
        if is_clifford or step.is_clifford:
            tableau.append(step)
        else:
            rotations.append((tableau.row(step.axis, step.qubits[0]), float(step.angle)))
    for name, change in _changes(tableau, rotations, question.one.width, wires):
        if change > _CLEAR_CHANGE:
            # The circuits' distance is at least half the change, less what rounding added.
            if change / 4 > question.tolerance:
                return question.different("tableau", f"{how}: they act differently on {name}")
            is_clifford = False
    if not is_clifford:
        raise UndecidedError("tableaux leave rotations that do not cancel")
    if question.up_to_phase:
        return question.equal("tableau", how)
    return question.equal_but_for(phase + phase_on_zero(steps, wires, deadline), "tableau", how)


def _split(run: list[Gate]) -> tuple[list[Step], float]:
    """The steps of a run of gates, and its global phase."""
    split = [steps_of(gate) for gate in run]
    phase = math.fsum(float(own) for _, own in split)
    return [step for steps, _ in split for step in steps], phase


def _rounding(steps: list[Step]) -> float:
    """A bound on how far the operator moves if every angle is rounded to quarter turns."""
    turns = (float(step.angle) for step in steps if not step.is_clifford)
    return sum(abs(math.remainder(angle, QUARTER_TURN)) for angle in turns) / 2


def _regrouped(run: list[Gate], wires: int) -> Iterator[Gate]:
    """The same gates, with each rotation that commutes with a CNOT carried through it.

    Compilers leave such rotations on both sides of a CNOT, and fuse them with their neighbours into
    U3 gates whose angles hide that the circuit is Clifford.
    """
    steps, phase = _split(run)
    waiting: list[Matrix] = [_IDENTITY] * wires

    def release(qubit: int, carried: Matrix) -> tuple[Gate, Gate]:
        angles, alpha = euler_angles(product(adjoint(carried), waiting[qubit]), NEGLIGIBLE)
        waiting[qubit] = carried
        return gates.u3(*angles, qubit), gates.gphase(alpha)

    for name, qubits, angle in steps:
        if name == "cx":
            control, target = qubits
            yield from release(control, _last_z_rotation(waiting[control]))
            turn = _last_z_rotation(product(_HADAMARD, waiting[target]))
            yield from release(target, product(_HADAMARD, product(turn, _HADAMARD)))
            yield gates.cx(control, target)
        else:
            waiting[qubits[0]] = product(matrix_of(name, (float(angle),)), waiting[qubits[0]])
    for qubit in range(wires):
        yield from release(qubit, _IDENTITY)
    yield gates.gphase(phase)


def _last_z_rotation(matrix: Matrix) -> Matrix:
    """The part that is not Clifford of a gate's last Euler rotation, which is about Z."""
    (theta, phi, lam), _ = euler_angles(matrix, NEGLIGIBLE)
    angle = lam if theta == 0 else -lam if theta == math.pi else phi
    return phase_gate(math.remainder(angle, QUARTER_TURN))


def _changes(
    tableau: Tableau, rotations: list[tuple[Pauli, float]], width: int, wires: int
) -> Iterator[tuple[str, float]]:
    """How far the circuit moves X and Z on each qubit, and Z on each scratch qubit.

    The circuit is ``rotations`` and then ``tableau``. An operator's image is a sum of Pauli
    operators, and is left out if it has too many terms.
    """
    identity, products = Tableau(wires), 0
    for axis, qubit in [("z", q) for q in range(wires)] + [("x", q) for q in range(width)]:
        x, z, phase, _ = tableau.row(axis, qubit)
        image = {(x, z): 1j**phase}
        for about, angle in reversed(rotations):
            products += len(image)
            if len(image) > _MAX_TERMS or products > _MAX_PRODUCTS:
                break
            image = _rotated(image, about, angle)
        else:
            own = identity.row(axis, qubit)
            change: defaultdict[tuple[int, int], complex] = defaultdict(complex)
            for (x, z), weight in [*image.items(), ((own.x, own.z), -1)]:
                change[x, z % (1 << width)] += weight  # Z on clean scratch is 1
            yield f"{axis.upper()} of qubit {qubit}", math.hypot(*map(abs, change.values()))


def _rotated(
    terms: dict[tuple[int, int], complex], about: Pauli, angle: float
) -> dict[tuple[int, int], complex]:
    """R†SR, for the sum S of ``terms`` and the rotation R by ``angle`` about a Pauli operator."""
    result: defaultdict[tuple[int, int], complex] = defaultdict(complex)
    for (x, z), weight in terms.items():
        if (x & about.z ^ z & about.x).bit_count() % 2:
            turned = about.times(Pauli(x, z), 1)
            result[turned.x, turned.z] += weight * math.sin(angle) * 1j**turned.phase
            result[x, z] += weight * math.cos(angle)
        else:
            result[x, z] += weight
    return {term: weight for term, weight in result.items() if abs(weight) > NEGLIGIBLE}

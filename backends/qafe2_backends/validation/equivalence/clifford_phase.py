"""The global phase of a Clifford circuit, which its tableau forgets."""

from __future__ import annotations

import cmath
import time

from qafe2_backends.validation.equivalence.answer import UndecidedError
from qafe2_passes.lowering.one_qubit import matrix_of
from qafe2_passes.tableau import QUARTER_TURN, Step, Tableau


def phase_on_zero(steps: list[Step], wires: int, deadline: float) -> float:
    """The phase that Clifford steps give to |0…0⟩, if they otherwise leave that state alone.

    One basis state of the superposition is followed through the steps, with its amplitude's phase.
    """
    tableau, basis_state, amplitude = Tableau(wires), 0, 1 + 0j
    for step in steps:
        qubit = step.qubits[-1]
        if step.name == "cx":
            basis_state ^= (basis_state >> step.qubits[0] & 1) << qubit
        else:
            if time.process_time() > deadline:
                raise UndecidedError("their tableaux agree, but time ran out for the global phase")
            bit, turns = basis_state >> qubit & 1, round(float(step.angle) / QUARTER_TURN)
            mixes = step.axis != "z" and turns % 2
            ratio = _ratio(tableau, wires, basis_state, qubit) if mixes else 0
            zero, one = (ratio, 1) if bit else (1, ratio)
            a, b, c, d = matrix_of(step.name, (turns * QUARTER_TURN,))
            after = a * zero + b * one, c * zero + d * one
            larger = int(abs(after[1]) > abs(after[0]))
            basis_state ^= (bit ^ larger) << qubit
            amplitude *= after[larger] / abs(after[larger])
        tableau.append(step)
    return cmath.phase(amplitude)


def _ratio(tableau: Tableau, wires: int, basis_state: int, qubit: int) -> complex:
    """The amplitude of ``basis_state`` with ``qubit`` flipped, over its amplitude as it is.

    The ratio is 0 unless the state is an eigenvector of X on ``qubit`` times some Zs. Gaussian
    elimination finds those Zs: the rows of all the factors must multiply to an operator without X.
    """
    pivots: dict[int, int] = {}

    def reduced(vector: int) -> int:  # X bits on top, and below them which Z rows were added
        while pivot := pivots.get(vector.bit_length()):
            vector ^= pivot
        return vector

    for wire in range(wires):
        if (vector := reduced(tableau.row("z", wire).x << wires | 1 << wire)) >> wires:
            pivots[vector.bit_length()] = vector
    operator = tableau.row("x", qubit)
    if (chosen := reduced(operator.x << wires)) >> wires:
        return 0
    for wire in range(chosen.bit_length()):
        if chosen >> wire & 1:
            operator = operator.times(tableau.row("z", wire))
    return 1j ** ((2 * (chosen & basis_state).bit_count() - operator.phase) % 4)

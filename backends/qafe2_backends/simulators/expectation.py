"""Expectation values of sums of Pauli strings. Letter i of a string acts on qubit i."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qafe2_ir import Block, Circuit, ComputationError, InputError, Measure, MeasureInto, gates
from qafe2_ir.blocks.pauli import check_string
from qafe2_ir.checks import finite
from qafe2_ir.typing import ComplexArray
from qafe2_passes.inlining import hoist_measurements
from qafe2_passes.readings import explicit_readings

PauliSum: TypeAlias = Mapping[str, float] | Iterable[tuple[str, float]]
"""Pauli strings with their real weights."""

Term: TypeAlias = tuple[dict[int, str], float]  # the letters other than I by qubit, and the weight

_TO_Z = {"X": gates.h, "Y": gates.sx}


@dataclass(frozen=True)
class Expectation:
    """An expectation value from shots.

    Attributes:
        value: The estimate, given that every post-selection succeeds.
        standard_error: From the spread of the shots, with the covariances within each circuit.
        circuits: How many circuits were sampled.
        shots: The shots of all of them, the rejected ones included.
    """

    value: float
    standard_error: float
    circuits: int
    shots: int


def pauli_terms(terms: PauliSum, width: int, settled: Mapping[int, int]) -> list[Term]:
    """The checked terms, with the letters on qubits of ``settled`` value worked out."""
    try:
        pairs = [(s, w) for s, w in (terms.items() if isinstance(terms, Mapping) else terms)]
    except (TypeError, ValueError):
        raise InputError(f"expectation needs strings with weights; got {terms!r:.80}") from None
    result = []
    for string, given in pairs:
        check_string("expectation", string)
        if len(string) != width:
            raise InputError(
                f"expectation needs a letter for each of {width} qubits; got {string!r:.80}"
            )
        is_real = isinstance(given, complex) and not given.imag
        weight = finite(f"the weight of {string!r:.80}", given.real if is_real else given)
        letters = {qubit: letter for qubit, letter in enumerate(string) if letter != "I"}
        for qubit in letters.keys() & settled.keys():
            weight *= (-1) ** settled[qubit] if letters.pop(qubit) == "Z" else 0
        if weight:
            result.append((letters, weight))
    return result


def exact_value(tensor: ComplexArray, axis_of: Mapping[int, int], letters: dict[int, str]) -> float:
    """⟨ψ|P|ψ⟩, for a state that has an axis for each qubit of the string."""
    flipped = tuple(axis_of[qubit] for qubit, letter in letters.items() if letter != "Z")
    image = np.array(np.flip(tensor, flipped))
    for qubit, letter in letters.items():
        if letter != "X":
            np.moveaxis(image, axis_of[qubit], -1)[...] *= [1, -1] if letter == "Z" else [-1j, 1j]
    return float(np.vdot(tensor, image).real)


class Observation:
    """The circuits that measure a Pauli sum, and the estimate from their counts.

    Terms that have the same letter wherever neither has I share a circuit.

    Attributes:
        circuits: What to sample.
    """

    def __init__(self, block: Block, terms: PauliSum) -> None:
        circuit = hoist_measurements(block)
        checked = pauli_terms(terms, circuit.width, explicit_readings(circuit)[1])
        self._constant = math.fsum(weight for letters, weight in checked if not letters)
        self._groups: list[tuple[dict[int, str], list[Term]]] = []
        for letters, weight in sorted(checked, key=lambda term: -len(term[0])):
            if not letters:
                break
            for basis, members in self._groups:
                if all(basis.get(qubit, letter) == letter for qubit, letter in letters.items()):
                    basis.update(letters)
                    members.append((letters, weight))
                    break
            else:
                self._groups.append((dict(letters), [(letters, weight)]))
        self._first_bit = circuit.bits.width
        self.circuits = [_measuring(circuit, basis) for basis, _ in self._groups]

    def shares(self, shots: int) -> list[int]:
        """The shots of each circuit: 2, and a part of the rest by the size of its weights."""
        if (spare := shots - 2 * len(self.circuits)) < 0:
            raise InputError(
                f"the terms take {len(self.circuits)} circuits, and each needs 2 shots; got {shots}"
            )
        sizes = [math.hypot(*(weight for _, weight in members)) for _, members in self._groups]
        ends = [int(spare * part) for part in np.cumsum(sizes[:-1]) / sum(sizes)]
        starts, stops = [0, *ends], [*ends, spare]
        return [2 + max(stops[at] - starts[at], 0) for at in range(len(sizes))]

    def estimate(self, counts: Iterable[Mapping[int, int]], shots: int) -> Expectation:
        """The result, from the accepted counts of each circuit."""
        value, variance = self._constant, 0.0
        for (basis, members), seen in zip(self._groups, counts, strict=True):
            if (accepted := sum(seen.values())) < 2:
                raise ComputationError(
                    f"only {accepted} shots of one circuit passed the post-selection, and a "
                    "standard error needs 2; take more shots"
                )
            bit_of = {qubit: bit for bit, qubit in enumerate(basis)}
            kind = np.int64 if len(basis) < 63 else object
            outcomes = np.array([outcome >> self._first_bit for outcome in seen], dtype=kind)
            values, times = np.zeros(len(seen)), np.array(list(seen.values()), dtype=float)
            for letters, weight in members:
                mask = sum(1 << bit_of[qubit] for qubit in letters)
                values += np.where(np.bitwise_count(outcomes & mask) & 1, -weight, weight)
            value += (mean := float(times @ values) / accepted)
            variance += float(times @ (values - mean) ** 2) / (accepted - 1) / accepted
        return Expectation(value, math.sqrt(variance), len(self.circuits), shots)


def _measuring(circuit: Circuit, basis: Mapping[int, str]) -> Circuit:
    """The circuit with these qubits measured in these bases, in the place of its ``Measure``."""
    body = [node for node in circuit.operations if not isinstance(node, Measure)]
    body += [_TO_Z[letter](qubit) for qubit, letter in basis.items() if letter != "Z"]
    if not circuit.bits.width:
        return circuit.with_operations([body, Measure(list(basis))])
    bits = circuit.bits.extended("pauli", len(basis))
    body += map(MeasureInto, basis, range(circuit.bits.width, bits.width))
    return Circuit(circuit.name, circuit.registers, body, circuit.scratch, bits)

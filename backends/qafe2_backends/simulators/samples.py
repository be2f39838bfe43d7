"""Measurement outcomes, and drawing them from a simulated state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qafe2_backends.simulators.state import State
from qafe2_ir import Block
from qafe2_ir.block import classical_bits
from qafe2_passes.readings import explicit_readings, sampled_qubits

__all__ = ["Samples", "draw_counts", "explicit_readings", "outcome_of", "sampled_qubits"]


@dataclass(frozen=True)
class Samples:
    """The outcomes of the shots that passed every post-selection.

    Attributes:
        qubits: The measured qubits; ``qubits[0]`` is the low bit of an outcome. Empty if the
            circuit has classical bits.
        counts: How many accepted shots gave each outcome. Outcomes never seen are left out.
        shots: How many shots were taken, the rejected ones included.
        staged: Whether the circuit was too wide to sample whole, so that it was simulated in
            stages and the shots were drawn from the final state, with the same chance of failure.
        bits: The circuit's number of classical bits. If it has any, an outcome is the value of
            them all, with the first as the low bit.

    Examples:
        >>> from qafe2_backends import get_backend
        >>> from qafe2_ir import Circuit, Measure, PostSelect, gates
        >>> half = Circuit("half", {"q": 2}, [gates.h(0), PostSelect(0), gates.x(1), Measure(1)])
        >>> samples = get_backend().sample(half, shots=10_000, seed=1)
        >>> list(samples.counts), round(samples.accepted / samples.shots, 1)
        ([1], 0.5)
    """

    qubits: tuple[int, ...]
    counts: dict[int, int]
    shots: int
    staged: bool = False
    bits: int = 0

    @classmethod
    def of(cls, circuit: Block, counts: dict[int, int], shots: int) -> Samples:
        """The samples of a circuit, which may have classical bits, that ran whole."""
        bits = classical_bits(circuit).width
        return cls(() if bits else sampled_qubits(circuit)[0], counts, shots, bits=bits)

    @property
    def accepted(self) -> int:
        """How many shots passed every post-selection."""
        return sum(self.counts.values())


def outcome_of(basis_state: int, qubits: Sequence[int]) -> int:
    """What measuring ``qubits`` gives in a basis state, with the first as the low bit."""
    return sum((basis_state >> qubit & 1) << bit for bit, qubit in enumerate(qubits))


def draw_counts(
    state: State, qubits: Sequence[int], shots: int, random: np.random.Generator
) -> dict[int, int]:
    """Measure ``qubits`` ``shots`` times. A shot is rejected with probability 1 − ‖state‖²."""
    bit_of = {qubit: bit for bit, qubit in enumerate(qubits)}
    unread = tuple(-1 - at for at, qubit in enumerate(state.qubits) if qubit not in bit_of)
    weights = np.sum(np.abs(state.tensor()) ** 2, axis=unread).ravel()
    success = float(weights.sum())
    if not (accepted := random.binomial(shots, min(success, 1.0))):
        return {}
    drawn = random.multinomial(accepted, weights / success)
    seen = np.flatnonzero(drawn)
    fixed_bits = sum(state.fixed.get(qubit, 0) << bit for qubit, bit in bit_of.items())
    outcomes = np.full(len(seen), fixed_bits, dtype=np.int64 if len(qubits) < 63 else object)
    for at, qubit in enumerate(qubit for qubit in state.qubits if qubit in bit_of):
        outcomes += (seen >> at & 1).astype(outcomes.dtype) << bit_of[qubit]
    return dict(sorted(zip(outcomes.tolist(), drawn[seen].tolist(), strict=True)))

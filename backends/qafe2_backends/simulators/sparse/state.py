"""The result of running a circuit on the sparse simulator."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from numbers import Complex
from operator import or_
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.simulators.memory import check_state_fits
from qafe2_backends.simulators.state import State
from qafe2_ir import InputError
from qafe2_ir.arrays.bits import bits_of, numbers_of
from qafe2_ir.checks import whole

InitialState: TypeAlias = Mapping[int, complex] | ArrayLike | None


@dataclass(frozen=True)
class SparseState:
    """An unnormalised state of ``width`` qubits, as the amplitudes of the basis states in it.

    Attributes:
        width: The number of qubits in the circuit's registers.
        terms: Each basis state, with qubit 0 as its low bit, mapped to its amplitude.

    Examples:
        >>> from qafe2_backends import SparseState
        >>> SparseState(100, {2**99: 0.6}).success_probability
        0.36
    """

    width: int
    terms: Mapping[int, complex]

    @classmethod
    def initial(cls, width: int, given: InitialState = None) -> SparseState:
        """A state from a mapping like ``terms``, or from all amplitudes; by default |0…0⟩."""
        if not isinstance(given, Mapping):
            amplitudes = State.initial(width, given).amplitudes
            states = np.flatnonzero(amplitudes)
            return cls(width, dict(zip(states.tolist(), amplitudes[states].tolist(), strict=True)))
        terms: dict[int, complex] = {}
        for state, amplitude in given.items():
            if not isinstance(amplitude, Complex):
                raise InputError(f"an initial amplitude must be a number; got {amplitude!r}")
            if (number := whole("an initial basis state", state)) >> width:
                raise InputError(f"a basis state of {width} qubits is below 2^{width}; got {state}")
            if amplitude:
                terms[number] = complex(amplitude)
        if not 0 < (norm := math.hypot(*map(abs, terms.values()))) < math.inf:
            raise InputError(f"the initial state needs a finite norm above 0; got {norm}")
        return cls(width, terms)

    @cached_property
    def success_probability(self) -> float:
        """The squared norm: from a unit state, the chance that every post-selection succeeds."""
        return math.hypot(*map(abs, self.terms.values())) ** 2

    def distance(self, other: SparseState) -> float:
        """The norm of the difference from ``other``, global phase included."""
        states = {*self.terms, *other.terms}
        return math.hypot(*(abs(self.terms.get(s, 0) - other.terms.get(s, 0)) for s in states))

    def dense(self) -> State:
        """The same state as the other backends give it: an array over the qubits that vary."""
        first = next(iter(self.terms), 0)
        varying = reduce(or_, (state ^ first for state in self.terms), 0)
        qubits = [qubit for qubit in range(self.width) if varying >> qubit & 1]
        check_state_fits(len(qubits), "read its terms from simulate_sparse")
        amplitudes = np.zeros(2 ** len(qubits), dtype=np.complex128)
        bits = bits_of(np.array(list(self.terms), dtype=object), self.width)
        amplitudes[numbers_of(bits[qubits])] = list(self.terms.values())
        ones = {qubit: 1 for qubit in range(self.width) if (first & ~varying) >> qubit & 1}
        return State(self.width, tuple(qubits), amplitudes, ones)

"""The result of running a circuit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.simulators.expectation import PauliSum, exact_value, pauli_terms
from qafe2_backends.simulators.memory import check_state_fits
from qafe2_ir import InputError
from qafe2_ir.checks import Qubits, distinct_qubits
from qafe2_ir.typing import ComplexArray


@dataclass(frozen=True, eq=False)
class State:
    """An unnormalised state of ``width`` qubits, stored only on those in superposition.

    Attributes:
        width: The number of qubits in the circuit's registers.
        qubits: The stored qubits, in increasing order.
        amplitudes: Their amplitudes; ``qubits[0]`` is the low bit of the index.
        fixed: The values of other qubits, such as the post-selected. A qubit in neither is 0.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir import Circuit, gates
        >>> state = simulate(Circuit("wide", {"q": 50}, gates.h(7)))
        >>> state.qubits, state.on(7).real.round(3)
        ((7,), array([0.707, 0.707]))
    """

    width: int
    qubits: tuple[int, ...]
    amplitudes: ComplexArray
    fixed: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def initial(cls, width: int, amplitudes: ArrayLike | None = None) -> State:
        """|0…0⟩, or a copy of the given 2^width amplitudes."""
        if amplitudes is None:
            return cls(width, (), np.ones(1, dtype=np.complex128))
        given = np.asarray(amplitudes)
        if given.dtype.kind not in "iufc" or given.shape != (2**width,):
            raise InputError(
                f"the initial state of {width} qubits is a row of 2^{width} numbers; got shape "
                f"{given.shape} of type {given.dtype}"
            )
        given = given.astype(np.complex128)
        if not 0 < (norm := np.sqrt(np.vdot(given, given).real)) < np.inf:
            raise InputError(f"the initial state needs a finite norm above 0; got {norm}")
        return cls(width, tuple(range(width)), given)

    @property
    def success_probability(self) -> float:
        """The squared norm: from a unit state, the chance that every post-selection succeeds."""
        return float(np.vdot(self.amplitudes, self.amplitudes).real)

    def expectation(self, terms: PauliSum) -> float:
        """The expectation value of a sum of Pauli strings, in the normalised state.

        Args:
            terms: Strings with their real weights. Letter i acts on qubit i.

        Examples:
            >>> from qafe2_backends import simulate
            >>> from qafe2_ir import Circuit, gates
            >>> state = simulate(Circuit("c", {"q": 2}, [gates.h(0), gates.x(1)]))
            >>> round(state.expectation({"IZ": 1, "XI": -0.5}), 3)
            -1.5
        """
        axis_of = {qubit: -1 - position for position, qubit in enumerate(self.qubits)}
        settled = {q: self.fixed.get(q, 0) for q in range(self.width) if q not in axis_of}
        checked, tensor = pauli_terms(terms, self.width, settled), self.tensor()
        if not (norm := self.success_probability):
            raise InputError("the post-selection never succeeds, so there is no expectation value")
        values = (weight * exact_value(tensor, axis_of, letters) for letters, weight in checked)
        return math.fsum(values) / norm

    def vector(self) -> ComplexArray:
        """All 2^width amplitudes, with qubit 0 as the low bit."""
        return self.on(range(self.width))

    def on(self, *qubits: Qubits) -> ComplexArray:
        """The amplitudes over ``qubits``, with the first as the low bit.

        Every other qubit must have a definite value: be post-selected, or never touched.
        """
        order = distinct_qubits("State.on", qubits)
        if max(order, default=-1) >= self.width:
            raise InputError(f"the state has {self.width} qubits; got qubit {max(order)}")
        if missing := set(self.qubits).difference(order):
            raise InputError(f"qubits {sorted(missing)} are in superposition: list or project them")
        full = self.including(order)
        axes = [len(order) - 1 - full.qubits.index(qubit) for qubit in reversed(order)]
        return full.tensor().transpose(axes).ravel()

    def tensor(self) -> ComplexArray:
        """A view of the amplitudes with one axis for each stored qubit, the lowest last."""
        return self.amplitudes.reshape((2,) * len(self.qubits))

    def including(self, qubits: Iterable[int]) -> State:
        """The same state, stored on ``qubits`` too."""
        if not (added := set(qubits).difference(self.qubits)):
            return self
        stored = tuple(sorted(added.union(self.qubits)))
        check_state_fits(len(stored))
        fixed = {qubit: value for qubit, value in self.fixed.items() if qubit not in added}
        grown = State(self.width, stored, np.zeros(2 ** len(stored), dtype=np.complex128), fixed)
        where = grown._index({qubit: self.fixed.get(qubit, 0) for qubit in added})
        grown.tensor()[where] = self.tensor()
        return grown

    def project(self, values: Mapping[int, int]) -> State:
        """The part of the state in which these qubits hold these values, not renormalised."""
        if not values:
            return self
        kept = tuple(qubit for qubit in self.qubits if qubit not in values)
        amplitudes = self.tensor()[self._index(values)].flatten()
        if any(v != self.fixed.get(q, 0) for q, v in values.items() if q not in self.qubits):
            amplitudes[:] = 0
        inside = {qubit: value for qubit, value in values.items() if qubit < self.width}
        return State(self.width, kept, amplitudes, {**self.fixed, **inside})

    def _index(self, values: Mapping[int, int]) -> tuple[int | slice, ...]:
        return tuple(values.get(qubit, slice(None)) for qubit in reversed(self.qubits))

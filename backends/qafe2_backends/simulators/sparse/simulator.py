"""The sparse simulator, as a backend and as functions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from random import Random

import numpy as np

from qafe2_backends.outline import LEVELS, Level
from qafe2_backends.simulators.backend import Backend, Progress
from qafe2_backends.simulators.samples import Samples, outcome_of, sampled_qubits
from qafe2_backends.simulators.sparse.runner import run
from qafe2_backends.simulators.sparse.state import InitialState, SparseState
from qafe2_backends.simulators.state import State
from qafe2_ir import Block, BlockLike, as_block
from qafe2_ir.checks import one_of, whole

MAX_TERMS = 1 << 22


class SparseBackend(Backend):
    """The sparse simulator as a backend.

    Args:
        level: The gates to run, as for ``simulate_sparse``.
        max_terms: The most basis states to hold before giving up.

    Examples:
        >>> from qafe2_backends import SparseBackend, cross_validate, probe_state
        >>> from qafe2_ir.blocks import Add
        >>> wide = Add(30)  # 89 qubits with its scratch
        >>> cross_validate(wide, [SparseBackend()], initial_state=probe_state(wide, 4)).agrees
        True
    """

    name = "sparse"

    def __init__(self, *, level: Level = "lowered", max_terms: int = MAX_TERMS) -> None:
        one_of("the level", level, LEVELS)
        self.level, self.max_terms = level, whole("max_terms", max_terms, 1)

    def simulate(
        self,
        circuit: BlockLike,
        initial_state: InitialState = None,
        *,
        actions: bool = False,
        progress: Progress = None,
    ) -> SparseState:
        """``simulate_sparse`` with this backend's settings."""
        block = as_block(circuit)
        start = SparseState.initial(block.width, initial_state).terms
        (terms,) = run(block, [start], self.level, actions, self.max_terms, progress)
        return SparseState(block.width, terms)

    def run(
        self, circuit: BlockLike, initial_state: InitialState = None, *, progress: Progress = None
    ) -> State:
        return self.simulate(circuit, initial_state, progress=progress).dense()

    def _sample(self, circuit: Block, shots: int, random: np.random.Generator) -> Samples:
        measured, _ = sampled_qubits(circuit)
        terms = self.simulate(circuit).terms
        weights = np.abs(np.array(list(terms.values()))) ** 2
        counts: Counter[int] = Counter()
        if accepted := random.binomial(shots, min(weights.sum(), 1.0)):
            drawn = random.multinomial(accepted, weights / weights.sum()).tolist()
            for state, count in zip(terms, drawn, strict=True):
                if count:
                    counts[outcome_of(state, measured)] += count
        return Samples(measured, dict(sorted(counts.items())), shots)


def simulate_sparse(
    circuit: BlockLike,
    initial_state: InitialState = None,
    *,
    level: Level = "lowered",
    actions: bool = False,
    progress: Progress = None,
) -> SparseState:
    """Run ``circuit`` in a time that grows with the basis states it reaches, whatever its width.

    Args:
        circuit: Any block. Post-selections apply without renormalising.
        initial_state: Basis states mapped to amplitudes, or all amplitudes; by default |0…0⟩.
        level: ``"lowered"`` runs the CNOT and U3 gates that the estimator counts, and ``"native"``
            the gates as the blocks emit them.
        actions: Whether blocks that have an action use it in place of gates. If so, ``level`` is
            ignored.
        progress: Called with the fraction of the work that is done.

    Returns:
        The final state, with its phases. An amplitude that cancels to below 1e-13 of the amplitudes
        it came from is dropped.

    Raises:
        InputError: If a block leaves its scratch qubits set, or the terms outgrow memory.

    Examples:
        >>> from qafe2_backends import simulate_sparse
        >>> from qafe2_ir import Circuit, gates
        >>> ghz = Circuit("ghz", {"q": 200}, [gates.h(0), [gates.cx(0, q) for q in range(1, 200)]])
        >>> sorted(simulate_sparse(ghz).terms) == [0, 2**200 - 1]
        True
    """
    backend = SparseBackend(level=level)
    return backend.simulate(circuit, initial_state, actions=actions, progress=progress)


def run_basis_states(
    circuit: BlockLike, states: Iterable[int], *, level: Level = "lowered", actions: bool = False
) -> list[dict[int, complex]]:
    """Run a circuit from each of several basis states, all in one pass.

    Args:
        circuit: Any block.
        states: Whole numbers, with qubit 0 as the low bit.
        level: As for ``simulate_sparse``.
        actions: As for ``simulate_sparse``.

    Returns:
        For each start, the basis states reached, mapped to their amplitudes.

    Examples:
        >>> from qafe2_backends import run_basis_states
        >>> from qafe2_ir.blocks import AddConstant
        >>> [list(terms) for terms in run_basis_states(AddConstant(8, 100), [1, 200])]
        [[101], [44]]
    """
    block = as_block(circuit)
    one_of("the level", level, LEVELS)
    starts = [SparseState.initial(block.width, {state: 1}).terms for state in states]
    return run(block, starts, level, actions, MAX_TERMS, None)


def probe_state(circuit: BlockLike, count: int = 64, seed: int = 0) -> dict[int, complex]:
    """A state to test a wide circuit on: a few basis states, with random amplitudes.

    Each register holds a random number in about half of the basis states. In the others it is at an
    edge of its signed or unsigned range, or beside a power of two.

    Args:
        circuit: The block whose registers to fill.
        count: The most basis states.
        seed: The same seed gives the same state.

    Returns:
        Basis states mapped to amplitudes, not normalised, to pass as an ``initial_state``.

    Examples:
        >>> from qafe2_backends import probe_state
        >>> from qafe2_ir.blocks import Add
        >>> len(probe_state(Add(64), count=3))
        3
    """
    random = Random(whole("the seed", seed))

    def value(width: int) -> int:
        if random.random() < 0.5:
            return random.getrandbits(width)
        edge = random.choice([0, 0, 1 << width >> 1, 1 << random.randint(0, width)])
        return (edge + random.choice([-1, 0, 0, 1])) % (1 << width)

    registers = [qubits for qubits in as_block(circuit).registers.values() if qubits]
    states = [
        sum(value(len(qubits)) << qubits[0] for qubits in registers)
        for _ in range(whole("the number of basis states", count, 1, MAX_TERMS))
    ]
    return {state: complex(random.gauss(), random.gauss()) for state in states}

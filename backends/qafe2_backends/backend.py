"""The one interface to every simulator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.memory import widest_state
from qafe2_backends.samples import Samples, draw_counts, readings
from qafe2_backends.simulator import simulate
from qafe2_backends.state import State
from qafe2_ir import Block, BlockLike, as_block
from qafe2_ir.checks import whole

Progress: TypeAlias = Callable[[float], None] | None

MAX_SHOTS = 2**62


class Backend(ABC):
    """Something that runs circuits. A subclass sets ``name`` and defines ``run``.

    Sampling follows from ``run``. Whatever takes a backend takes an instance or a name.

    Examples:
        >>> from qafe2_backends import Backend, cross_validate, simulate
        >>> from qafe2_ir.blocks import QFT
        >>> class GateByGate(Backend):
        ...     name = "gate-by-gate"
        ...
        ...     def run(self, circuit, initial_state=None, *, progress=None):
        ...         return simulate(circuit, initial_state, actions=False)
        >>> cross_validate(QFT(3), [GateByGate()]).agrees
        True
    """

    name: str

    @abstractmethod
    def run(
        self,
        circuit: BlockLike,
        initial_state: ArrayLike | None = None,
        *,
        progress: Progress = None,
    ) -> State:
        """The state after a circuit: post-selected, not renormalised, qubit 0 as the low bit.

        Args:
            circuit: What to run.
            initial_state: All 2^width amplitudes; by default |0…0⟩.
            progress: Receives the share done.
        """

    def sample(self, circuit: BlockLike, shots: int, seed: int | None = None) -> Samples:
        """Measure a circuit many times, and keep the shots that pass its post-selections.

        Args:
            circuit: What to run, from |0…0⟩.
            shots: How many times, the rejected ones included.
            seed: Makes a simulator's outcomes repeatable.
        """
        circuit = as_block(circuit)
        shots = whole("shots", shots, 1, MAX_SHOTS)
        random = np.random.default_rng(None if seed is None else whole("seed", seed))
        return self._sample(circuit, shots, random)

    def _sample(self, circuit: Block, shots: int, random: np.random.Generator) -> Samples:
        measured, _ = readings(circuit)
        counts = draw_counts(self.run(circuit), measured, shots, random)
        return Samples(measured, counts, shots, circuit.width + circuit.scratch > widest_state())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


class BuiltinBackend(Backend):
    """The built-in simulator, ``simulate``, as a backend.

    Args:
        actions: Whether blocks that have an array action use it. If not, all run gate by gate.

    Examples:
        >>> from qafe2_backends import BuiltinBackend
        >>> from qafe2_ir import Circuit, gates
        >>> BuiltinBackend().sample(Circuit("one", {"q": 1}, gates.x(0)), shots=5).counts
        {1: 5}
    """

    name = "builtin"

    def __init__(self, *, actions: bool = True) -> None:
        self.actions = actions

    def run(
        self,
        circuit: BlockLike,
        initial_state: ArrayLike | None = None,
        *,
        progress: Progress = None,
    ) -> State:
        return simulate(circuit, initial_state, actions=self.actions, progress=progress)

"""Running a circuit on a list of basis states."""

from __future__ import annotations

import cmath
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from qafe2_backends.outline import Level, check_runnable, outline
from qafe2_backends.simulators.backend import Progress
from qafe2_backends.simulators.dense import check_scratch
from qafe2_backends.simulators.sparse.terms import NEGLIGIBLE, Matrix, Terms, group_equal_columns
from qafe2_ir import GATES, Block, Gate
from qafe2_ir.arrays.bits import bits_of, numbers_of
from qafe2_ir.blocks import Reversible
from qafe2_ir.walker import Controls, Scope, Walker
from qafe2_passes import lower
from qafe2_passes.staging import split_into_stages

_WIDEST_ARRAY_ACTION = 24
_AMPLITUDES_AT_ONCE = 1 << 22


def run(
    block: Block,
    starts: Sequence[Mapping[int, complex]],
    level: Level,
    actions: bool,
    limit: int,
    progress: Progress,
) -> list[dict[int, complex]]:
    """Run ``block`` from each of ``starts`` in one pass, and return each final state's terms.

    Extra wires after the circuit's own hold the number of the start that each term came from.
    """
    if not actions:
        check_runnable(outline(block, loops=True))
    circuit = lower(block) if level == "lowered" and not actions else block
    stages = split_into_stages(circuit)
    own = max(circuit.width, 1 + max((q for stage in stages for q in stage.project), default=0))
    wires = own + len(starts).bit_length()
    states = [state | number << own for number, start in enumerate(starts) for state in start]
    terms = Terms(wires, states, (value for start in starts for value in start.values()), limit)
    runner = _Runner(terms, actions)
    done, total = 0, sum(len(stage.operations) for stage in stages)
    for stage in stages:
        for operation in stage.operations:
            runner.walk([operation], Scope(range(own), wires))
            done += 1
            if progress:
                progress(done / total)
        runner.release_scratch(block, [qubit for qubit in stage.project if qubit >= block.width])
        for selection in stage.project.items():
            terms.keep(terms.select((selection,)))
    terms.resolve(range(wires))
    results: list[dict[int, complex]] = [{} for _ in starts]
    numbers = numbers_of(terms.bits[own:wires]).tolist()
    reached = numbers_of(terms.bits[: block.width]).tolist()
    for number, state, amplitude in zip(numbers, reached, terms.amplitudes.tolist(), strict=True):
        results[number][state] = amplitude
    return results


class _Runner(Walker):
    """Applies operations in place to ``terms``. The free wires of a scope are in |0⟩."""

    def __init__(self, terms: Terms, actions: bool) -> None:
        self._terms, self._actions = terms, actions

    def release_scratch(self, block: Block, scratch: Sequence[int]) -> None:
        """Check that a block has returned its scratch wires to 0."""
        terms = self._terms
        terms.resolve(scratch)
        if (dirty := terms.bits[list(scratch)].any(axis=0)).any():
            check_scratch(block, terms.amplitudes, terms.amplitudes[~dirty])
            terms.keep(np.asarray(~dirty))

    def gate(self, gate: Gate, scope: Scope) -> None:
        controls = scope.controls
        if not gate.qubits:
            self._terms.phase(cmath.exp(1j * float(gate.parameters[0])), controls)
            return
        *others, target = scope.place(gate.qubits)
        if gate.name == "swap":
            for first, second in (others[0], target), (target, others[0]), (others[0], target):
                self._terms.gate(_matrix("x", ()), second, (*controls, (first, 1)))
        else:
            controls += tuple([(wire, 1) for wire in others])
            self._terms.gate(_matrix(gate.name, gate.parameters), target, controls)

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        if self._actions and isinstance(block, Reversible):
            self._permute(block, wires, scope.controls, scope.inverse)
        elif self._actions and block.has_action and block.width <= _WIDEST_ARRAY_ACTION:
            self._act(block, list(wires), scope.controls, scope.inverse)
        elif self._actions and block.equivalent is not None:
            self.call(block.equivalent, wires, scope)
        else:
            self._terms.reserve(scope.free + block.scratch)
            super().call(block, wires, scope)
            if block.scratch:
                self.release_scratch(block, range(scope.free, scope.free + block.scratch))

    def _permute(
        self, block: Reversible, wires: Sequence[int], controls: Controls, inverse: bool
    ) -> None:
        terms = self._terms
        terms.resolve(wires)
        where = terms.select(controls)
        registers = [[wires[qubit] for qubit in qubits] for qubits in block.registers.values()]
        before = [numbers_of(terms.bits[register]) for register in registers]
        for register, after in zip(registers, block.apply(*before, inverse=inverse), strict=True):
            moved = bits_of(after, len(register))
            terms.bits[register] = np.where(where, moved, terms.bits[register])

    def _act(self, block: Block, wires: list[int], controls: Controls, inverse: bool) -> None:
        """Apply a block's array action, to one dense array for each value of the other wires."""
        terms = self._terms
        terms.resolve(wires)
        terms.resolve(wire for wire, _ in controls)
        terms.unpark()
        where = terms.select(controls).copy()
        others, amplitudes = terms.bits[:, where], terms.amplitudes[where]
        index = numbers_of(others[wires])
        others[wires] = False
        first, group = group_equal_columns(others)
        terms.keep(~where)
        columns, values = [terms.bits], [terms.amplitudes]
        sizes = [2**width for width in reversed(block.registers.widths.values())]
        batch = max(_AMPLITUDES_AT_ONCE >> block.width, 1)
        for start in range(0, len(first), batch):
            arrays = np.zeros((min(batch, len(first) - start), 2**block.width), np.complex128)
            chosen = (start <= group) & (group < start + batch)
            arrays[group[chosen] - start, index[chosen]] = amplitudes[chosen]
            scale = np.linalg.norm(arrays, axis=1, keepdims=True)
            arrays = block.act(arrays.reshape(-1, *sizes), inverse).reshape(arrays.shape)
            # negated so that a NaN is kept
            row, state = np.nonzero(~(np.abs(arrays) <= NEGLIGIBLE * scale))
            terms.check(sum(map(len, values)) + len(row), len(others))
            columns.append(others.take(first[start + row], axis=1))
            columns[-1][wires] = bits_of(state, block.width)
            values.append(arrays[row, state])
        terms.bits, terms.amplitudes = np.concatenate(columns, axis=1), np.concatenate(values)


@lru_cache(4096)
def _matrix(name: str, angles: tuple[float, ...]) -> Matrix:
    """The 2×2 matrix that a gate applies to its last qubit."""
    (a, b), (c, d) = GATES[GATES[name].base or name].matrix(*angles).tolist()
    return a, b, c, d

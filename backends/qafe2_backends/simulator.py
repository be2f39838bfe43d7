"""The built-in simulator: NumPy views for controls, and blocks' own array actions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.memory import check_state_fits
from qafe2_backends.state import State
from qafe2_ir import (
    GATES,
    Adjoint,
    Block,
    BlockLike,
    Call,
    Conjugate,
    Controlled,
    Gate,
    InputError,
    Operation,
    Repeat,
    as_block,
)
from qafe2_ir.gate_table import ComplexArray
from qafe2_ir.pieces import mix
from qafe2_passes.staging import Stage, peak_width, split_into_stages

_MAX_REPEATS = 10**6
_SCRATCH_LEAK = 1e-6  # far above rounding, and far below a real fault


def simulate(
    circuit: BlockLike,
    initial_state: ArrayLike | None = None,
    *,
    actions: bool = True,
    progress: Callable[[float], None] | None = None,
) -> State:
    """Run a circuit exactly, holding each qubit only from its first use to its post-selection.

    Args:
        circuit: Any block. Post-selections apply without renormalising.
        initial_state: All 2^width amplitudes, which need not be normalised; by default |0…0⟩.
        actions: Whether blocks that have an array action use it. If not, all run gate by gate.
        progress: Receives the share done.

    Returns:
        The final state, global phase included.

    Raises:
        InputError: If a block leaves its scratch qubits set, or the state does not fit in memory.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir import Circuit, PostSelect, gates
        >>> body = [gates.h(0), gates.cx(0, 1), PostSelect(1, 1)]
        >>> state = simulate(Circuit("heralded", {"data": 1, "flag": 1}, body))
        >>> state.on(0).real.round(3), round(state.success_probability, 3)
        (array([0.   , 0.707]), 0.5)
    """
    circuit = as_block(circuit)
    stages = split_into_stages(circuit)
    state = State.initial(circuit.width, initial_state)
    check_state_fits(peak_width(stages, state.qubits))
    done, total = 0, sum(len(stage.operations) for stage in stages)
    for stage in stages:
        for operation in stage.operations:
            state = state.including(operation.qubits)
            axes = {qubit: -1 - position for position, qubit in enumerate(state.qubits)}
            _apply([operation], state.tensor(), axes, False, actions)
            done += 1
            if progress:
                progress(done / total)
        state = end_stage(circuit, stage, state)
    return state


def end_stage(circuit: Block, stage: Stage, state: State) -> State:
    """Project out the qubits that ``stage`` is the last to use. Its scratch must be 0 already."""
    if scratch := {qubit: 0 for qubit in stage.project if qubit >= circuit.width}:
        check_scratch(circuit, state.amplitudes, state.project(scratch).amplitudes)
    return state.project(stage.project)


def _apply(
    operations: Sequence[Operation],
    view: ComplexArray,
    axes: Mapping[int, int],
    inverse: bool,
    actions: bool,
) -> None:
    """Apply ``operations`` in place. ``axes`` counts from the end, so scratch can go in front."""
    for operation in reversed(operations) if inverse else operations:
        match operation:
            case Gate():
                _apply_gate(operation.inverse() if inverse else operation, view, axes)
            case Call(block, qubits):
                block_axes = [axes[qubit] for qubit in qubits]
                if actions and block.has_action:
                    _act(block, view, block_axes, inverse)
                elif actions and block.equivalent is not None:
                    _apply([block.equivalent.on(qubits)], view, axes, inverse, actions)
                else:
                    _descend(block, view, block_axes, inverse, actions)
            case Controlled(controls, body, values):
                part = _where(view, [axes[qubit] for qubit in controls], values)
                _apply(body, part, axes, inverse, actions)
            case Adjoint(body):
                _apply(body, view, axes, not inverse, actions)
            case Repeat(count, body):
                for _ in repeats(count):
                    _apply(body, view, axes, inverse, actions)
            case Conjugate(outer, inner):
                _apply(outer, view, axes, False, actions)
                _apply(inner, view, axes, inverse, actions)
                _apply(outer, view, axes, True, actions)


def repeats(count: int) -> range:
    """The passes of a ``Repeat``, unless they are too many to simulate."""
    if count > _MAX_REPEATS:
        raise InputError(
            f"at most {_MAX_REPEATS:,} repeats can be simulated; got {count:,}. "
            "The estimator counts any number"
        )
    return range(count)


def _where(view: ComplexArray, axes: Sequence[int], values: Sequence[int]) -> ComplexArray:
    index: list[Any] = [slice(None)] * view.ndim
    for axis, value in zip(axes, values, strict=True):
        index[axis] = slice(value, value + 1)
    return view[(..., *index)]


def _apply_gate(gate: Gate, view: ComplexArray, axes: Mapping[int, int]) -> None:
    if not gate.qubits:
        view *= gate.matrix()[0, 0]
        return
    wires = [axes[qubit] for qubit in gate.qubits]
    if gate.name == "swap":
        view[...] = view.swapaxes(*wires).copy()
        return
    (a, b), (c, d) = GATES[GATES[gate.name].base or gate.name].matrix(*gate.parameters).tolist()
    zero, one = (_where(view, wires, [1] * (len(wires) - 1) + [value]) for value in (0, 1))
    if b == c == 0:
        if a != 1:
            zero *= a
        one *= d
    elif a == d == 0:
        lower = zero * c
        np.multiply(one, b, out=zero)
        one[...] = lower
    else:
        mix(zero, one, a, b, c, d)


def _act(block: Block, view: ComplexArray, axes: Sequence[int], inverse: bool) -> None:
    moved = np.moveaxis(view, axes, range(-1, -1 - len(axes), -1))
    # Merging the other axes wherever memory allows keeps NumPy's inner loops long, without a copy.
    leading: list[int] = []
    previous_stride = None
    for length, stride in zip(moved.shape[: view.ndim - len(axes)], moved.strides, strict=False):
        if length > 1:
            merges = previous_stride == stride * length
            leading.append(leading.pop() * length if merges else length)
            previous_stride = stride
    sizes = [2**width for width in reversed(block.registers.widths.values())]
    grouped = moved.reshape(leading + sizes)
    # A subclass that changes ``act`` must not be run by its parent's shortcut.
    owner = next(kind for kind in type(block).__mro__ if "act" in vars(kind))
    if np.may_share_memory(grouped, view) and "act_in_place" in vars(owner):
        block.act_in_place(grouped, inverse)
    else:
        moved[...] = block.act(grouped, inverse).reshape(moved.shape)


def _descend(
    block: Block, view: ComplexArray, axes: Sequence[int], inverse: bool, actions: bool
) -> None:
    scratch_axes = range(-view.ndim - 1, -view.ndim - 1 - block.scratch, -1)
    wiring = dict(enumerate([*axes, *scratch_axes]))
    if not block.scratch:
        _apply(block.operations, view, wiring, inverse, actions)
        return
    check_state_fits(view.size.bit_length() - 1 + block.scratch)
    grown = np.zeros((2,) * block.scratch + view.shape, dtype=np.complex128)
    clean = grown[(0,) * block.scratch + (...,)]
    clean[...] = view
    _apply(block.operations, grown, wiring, inverse, actions)
    check_scratch(block, grown, clean)
    view[...] = clean


def check_scratch(block: Block, whole: ComplexArray, clean: ComplexArray) -> None:
    """Refuse a block whose state is not all in ``clean``, the part with its scratch at 0."""
    total = np.linalg.norm(whole) ** 2
    if (leak := total - np.linalg.norm(clean) ** 2) > _SCRATCH_LEAK * total + 1e-24:
        raise InputError(
            f"{block.name!r} must return its scratch qubits to 0; it leaves them set with "
            f"probability {leak / total:.2g}"
        )

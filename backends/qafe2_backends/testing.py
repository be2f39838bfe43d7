"""Assertions for your own tests, and a pytest fixture over the installed backends.

Import ``backend`` from here into a test file or ``conftest.py`` to use the fixture.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.dependencies import MissingSDKError
from qafe2_backends.registry import backend_names
from qafe2_backends.simulators.backend import Backend
from qafe2_backends.simulators.dense import simulate
from qafe2_backends.validation.cross_validation import (
    backend_to_check,
    check_tolerance,
    cross_validate,
)
from qafe2_backends.validation.equivalence.by_states import random_state
from qafe2_backends.validation.equivalence.decision import DEFAULT_TIMEOUT, check_equivalence
from qafe2_ir import (
    Adjoint,
    Block,
    BlockLike,
    Call,
    Circuit,
    Controlled,
    Gate,
    InputError,
    as_block,
)
from qafe2_passes import count_resources, flatten, lower
from qafe2_passes.traversal import weighted_leaves

__all__ = ["assert_consistent", "assert_equivalent", "backend", "random_state"]


def assert_equivalent(
    first: BlockLike,
    second: BlockLike,
    *,
    up_to_phase: bool = False,
    initial_state: ArrayLike | None = None,
    tolerance: float = 1e-10,
    timeout: float = DEFAULT_TIMEOUT,
) -> None:
    """Assert that ``check_equivalence`` finds two circuits equal. Undecided does not pass.

    Args:
        first: A circuit.
        second: Another of the same width.
        up_to_phase: Forgive a global phase, which matters once a block is controlled.
        initial_state: Where to compare them. The default, a random state, tests the whole operator.
        tolerance: The largest norm of the states' difference, relative to the start.
        timeout: The seconds that each method for wide circuits may take.

    Raises:
        AssertionError: For narrow circuits, with the blocks and operations where they first differ.

    Examples:
        >>> from qafe2_backends.testing import assert_equivalent
        >>> from qafe2_ir import Circuit, gates
        >>> rz, p = (Circuit(g.name, {"q": 1}, g) for g in (gates.rz(1, 0), gates.p(1, 0)))
        >>> assert_equivalent(rz, p, up_to_phase=True)
        >>> assert_equivalent(rz, p)
        Traceback (most recent call last):
        AssertionError: 'rz' and 'p' differ by 0.49, in a global phase alone, at ...
    """
    __tracebackhide__ = True
    answer = check_equivalence(
        first,
        second,
        up_to_phase=up_to_phase,
        initial_state=initial_state,
        tolerance=tolerance,
        timeout=timeout,
    )
    if not answer:
        raise AssertionError(answer.explanation)


def assert_consistent(
    block: BlockLike,
    backends: Iterable[str | Backend] = (),
    *,
    initial_state: ArrayLike | None = None,
    tolerance: float = 1e-10,
) -> None:
    """Assert that every derived form of a unitary block is the operator that its gates define.

    It checks the scratch qubits, the fast action and its inverse, the lowered gates of the block,
    of its adjoint and of its controlled forms, and the resource counts.

    Args:
        block: What to check, with all the blocks inside it.
        backends: Simulators on which to cross-validate it as well.
        initial_state: For a block that is defined on some states only. By default, a random one.
        tolerance: The largest norm of a difference of states, relative to the start.

    Raises:
        AssertionError: Naming the fault, and the innermost block that has a fault.

    Examples:
        >>> from qafe2_backends.testing import assert_consistent
        >>> from qafe2_ir.blocks import QFT
        >>> assert_consistent(QFT(3))
    """
    __tracebackhide__ = True
    check_tolerance(tolerance)
    if (inner := as_block(block)).finished:
        raise InputError(f"assert_consistent needs a unitary block; {inner.name!r} has readings")
    start = random_state(inner.width) if initial_state is None else np.asarray(initial_state)
    outer, path = inner, [inner.name]
    if fault := _fault(inner, start, tolerance):
        while initial_state is None and (deeper := _faulty_part(inner, tolerance)):
            inner, fault = deeper
            path.append(inner.name)
        raise AssertionError(f"{' > '.join(path)}: {fault}")
    if chosen := [backends] if isinstance(backends, str | Backend) else list(backends):
        report = cross_validate(outer, chosen, initial_state=start, tolerance=tolerance)
        if not report:
            raise AssertionError(f"{outer.name}: the backends disagree\n{report}")


def _faulty_part(block: Block, tolerance: float) -> tuple[Block, str] | None:
    leaves = weighted_leaves(block.operations)
    for part in dict.fromkeys(leaf.block for leaf, _ in leaves if isinstance(leaf, Call)):
        if fault := _fault(part, random_state(part.width), tolerance):
            return part, fault
    return None


def _fault(block: Block, start: Any, tolerance: float) -> str | None:
    try:
        for claim, circuit, state, wanted in _cases(block, start):
            gap = np.linalg.norm(simulate(circuit, state).vector() - wanted) / np.linalg.norm(state)
            if not gap <= tolerance:
                return f"{claim} differs from its gates by {gap:.2g}"
    except InputError as error:
        if "scratch qubits" not in str(error):
            raise
        return str(error)
    flat, cost = flatten(lower(block)), count_resources(block)
    names = Counter(gate.name for gate in flat.operations if isinstance(gate, Gate))
    written = flat.width + flat.scratch, names["cx"], names["u3"]
    if (counted := (cost.qubits, cost.cnot, cost.u3)) != written:
        return f"its qubits, CNOTs and U3s are counted as {counted}, and written out as {written}"
    return None


def _cases(block: Block, start: Any) -> Iterator[tuple[str, Block, Any, Any]]:
    """Each form of the block to check: its name, its circuit, an input and the right output."""
    end, width = simulate(block, start, actions=False).vector(), block.width
    call = block.on(range(width))
    adjoint = Circuit(block.name, {"q": width}, Adjoint(call))
    yield "its action", block, start, end
    yield "its inverse action", adjoint, end, start
    yield "its lowered form", lower(block), start, end
    yield "its lowered adjoint", lower(adjoint), end, start
    for values, active in (([1], 1), ([0, 1], 2)):
        controls = range(width, width + len(values))
        controlled = Circuit(block.name, {"q": controls.stop}, Controlled(controls, call, values))
        before = [start] * 2 ** len(values)
        after = np.concatenate([*before[:active], end, *before[active + 1 :]])
        yield f"its action under controls {values}", controlled, np.concatenate(before), after
        yield f"its lowered form under {values}", lower(controlled), np.concatenate(before), after


def _backend(request: Any) -> Backend:
    """Each installed backend in turn. The built-in one runs gate by gate."""
    import pytest

    try:
        return backend_to_check(request.param)
    except MissingSDKError as error:
        pytest.skip(str(error))


backend: Any = None
"""A pytest fixture, to import into a test module. A test that takes it runs on each backend."""

if find_spec("pytest"):  # the assertions need no test runner
    import pytest

    backend = pytest.fixture(_backend, name="backend", params=backend_names())

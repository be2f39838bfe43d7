"""Choosing how to compare two circuits."""

from __future__ import annotations

from numpy.typing import ArrayLike

from qafe2_backends.simulators.samples import explicit_readings
from qafe2_backends.validation.cross_validation import check_tolerance
from qafe2_backends.validation.equivalence.answer import Equivalence, Question, UndecidedError
from qafe2_backends.validation.equivalence.by_qcec import by_qcec
from qafe2_backends.validation.equivalence.by_states import by_states
from qafe2_backends.validation.equivalence.by_tableau import by_tableau
from qafe2_ir import BlockLike, InputError, as_block
from qafe2_ir.checks import finite, one_of

_METHODS = {"states": by_states, "tableau": by_tableau, "qcec": by_qcec}
_NARROW = 20  # qubits; a wider state vector is slow enough to try the tableau first
_LONGEST_TIMEOUT = 10**6


def check_equivalence(
    first: BlockLike,
    second: BlockLike,
    *,
    up_to_phase: bool = False,
    initial_state: ArrayLike | None = None,
    tolerance: float = 1e-10,
    method: str | None = None,
    timeout: float = 60.0,
) -> Equivalence:
    """Decide whether two circuits of any width are one operator, and measure the same qubits.

    Scratch qubits start in |0⟩. Only state vectors show that they return to it; the other methods
    show that both circuits leave them alike.

    Args:
        first: A circuit.
        second: Another.
        up_to_phase: Forgive a global phase, which matters once a block is controlled.
        initial_state: Compare them on this state only, by state vectors.
        tolerance: The largest norm of the states' difference, relative to the start. MQT QCEC
            overlooks differences below 1e-8.
        method: ``"states"``, ``"tableau"`` or ``"qcec"``. By default, each until one decides.
        timeout: The seconds that MQT QCEC may take, and that a tableau's global phase may.

    Returns:
        The verdict, which is equal, different or undecided, and how it was reached.

    Examples:
        >>> from qafe2_backends.testing import check_equivalence
        >>> from qafe2_ir import Circuit, gates
        >>> chain = Circuit("chain", {"q": 100}, [gates.cz(q, q + 1) for q in range(99)])
        >>> print(check_equivalence(chain, Circuit("back", {"q": 100}, chain.operations[::-1])))
        'chain' and 'back' are equal, global phase included, by tableaux
    """
    one, other = as_block(first), as_block(second)
    check_tolerance(tolerance)
    if not 0 < finite("timeout", timeout) <= _LONGEST_TIMEOUT:
        raise InputError(f"timeout must be above 0 and at most 1e6 seconds; got {timeout!r}")
    if method is not None:
        one_of("method", method, _METHODS)
    if initial_state is not None:
        if method not in (None, "states"):
            raise InputError(f"initial_state needs the method 'states'; got {method!r}")
        method = "states"
    question = Question(one, other, up_to_phase, initial_state, tolerance, timeout)
    if one.width != other.width:
        widths = f"{one.width} and {other.width} qubits"
        return question.answer("different", "structure", f"differ in width: {widths}")
    if (ours := explicit_readings(one)[0]) != (theirs := explicit_readings(other)[0]):
        readings = f"{ours} and {theirs}"
        return question.answer("different", "structure", f"measure different qubits: {readings}")
    return _by_first_method(question, method)


def _by_first_method(question: Question, method: str | None) -> Equivalence:
    """The answer of ``method``, or else of the first method that decides."""
    order = list(_METHODS) if question.one.width <= _NARROW else ["tableau", "states", "qcec"]
    reasons = []
    for name in [method] if method else order:
        try:
            return _METHODS[name](question)
        except UndecidedError as reason:
            reasons.append(str(reason))
    return question.answer(
        "undecided", "none", f"are undecided: {'; '.join(dict.fromkeys(reasons))}"
    )

"""Choosing how to compare two circuits."""

from __future__ import annotations

from dataclasses import replace

from numpy.typing import ArrayLike

from qafe2_backends.validation.cross_validation import check_tolerance
from qafe2_backends.validation.equivalence.answer import Equivalence, Question, UndecidedError
from qafe2_backends.validation.equivalence.by_qcec import by_qcec
from qafe2_backends.validation.equivalence.by_states import by_states
from qafe2_backends.validation.equivalence.by_tableau import by_tableau
from qafe2_backends.validation.random_values import at_random_values
from qafe2_ir import Block, BlockLike, Circuit, InputError, as_block, gates
from qafe2_ir.checks import finite, one_of
from qafe2_passes import defer_measurements
from qafe2_passes.inlining import hoist_measurements
from qafe2_passes.readings import explicit_readings

DEFAULT_TIMEOUT = 60.0  # seconds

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
    timeout: float = DEFAULT_TIMEOUT,
) -> Equivalence:
    """Decide whether two circuits of any width are one operator, and measure the same qubits.

    Scratch qubits start in |0⟩. Only state vectors show that they return to it; the other methods
    show that both circuits leave them alike. Parameters, matched by name, take seeded random
    values. Dynamic circuits can be proved to give the same outcomes, but not refuted.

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
        >>> from qafe2_backends import check_equivalence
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
    one, other = _scratch_hidden(one, other.width), _scratch_hidden(other, one.width)
    question = Question(one, other, up_to_phase, initial_state, tolerance, timeout)
    if one.width != other.width:
        widths = f"{one.width} and {other.width} qubits"
        return question.answer("different", "structure", f"differ in width: {widths}")
    if one.unbound or other.unbound:
        return _at_random_values(question, method)
    return _with_numbers(question, method)


def _scratch_hidden(block: Block, width: int) -> Block:
    """The block on ``width`` qubits, if the others lie in a last register that an export added."""
    extra, widths = block.width - width, block.registers.widths
    if extra <= 0 or max(block.finished, default=0) >= width:
        return block
    if not (name := list(widths)[-1]).startswith("scratch") or widths[name] < extra:
        return block
    circuit = hoist_measurements(block)
    scratch = circuit.scratch + extra
    return Circuit(block.name, {"q": width}, circuit.operations, scratch, circuit.bits)


def _at_random_values(question: Question, method: str | None) -> Equivalence:
    """Compare circuits with parameters at one seeded draw from each range that they accept."""
    answers = []
    for _, (one, other) in at_random_values(question.one, question.other):
        answers.append(_with_numbers(question._replace(one=one, other=other), method))
        if not answers[-1]:
            break
    if not answers:
        return question.undecided("their angles have no real values at random parameters")
    note = f"at {len(answers)} seeded random values" if answers[-1] else "at a seeded random value"
    return replace(answers[-1], explanation=f"{answers[-1]} ({note} of each parameter)")


def _with_numbers(question: Question, method: str | None) -> Equivalence:
    """The answer of ``method``, or else of the first method that decides."""
    one, other = question.one, question.other
    if one.is_dynamic or other.is_dynamic:
        return _by_deferral(question, method)
    if (ours := explicit_readings(one)[0]) != (theirs := explicit_readings(other)[0]):
        readings = f"{ours} and {theirs}"
        return question.answer("different", "structure", f"measure different qubits: {readings}")
    order = list(_METHODS) if one.width <= _NARROW else ["tableau", "states", "qcec"]
    reasons = []
    for name in [method] if method else order:
        try:
            return _METHODS[name](question)
        except UndecidedError as reason:
            reasons.append(str(reason))
    return question.undecided("; ".join(dict.fromkeys(reasons)))


def _by_deferral(question: Question, method: str | None) -> Equivalence:
    """Dynamic circuits are equal if their deferred forms are. Unequal forms prove nothing."""
    if question.initial_state is not None:
        raise InputError("dynamic circuits are compared on all states; leave out initial_state")
    circuits = [hoist_measurements(block) for block in (question.one, question.other)]
    scratch = max(circuit.scratch for circuit in circuits)
    # Deferral drops the reset of a qubit that no gate has touched, which it takes to be 0.
    touch = [gates.p(0, qubit) for qubit in range(question.one.width)]
    one, other = (
        defer_measurements(c.with_operations([touch, c.operations], scratch)) for c in circuits
    )
    deferred = question._replace(one=one, other=other, up_to_phase=True)
    if one.width == other.width and (answer := _with_numbers(deferred, method)):
        finding = "are equal in their outcomes, from every state, with measurements deferred"
        return question.answer("equal", answer.method, finding)
    return question.undecided("they are dynamic, and their deferred forms were not proved equal")

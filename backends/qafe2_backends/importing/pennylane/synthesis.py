"""The operators that PennyLane itself would compile an operator to."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
import pennylane as qml


def synthesised(operator: Any) -> list[Any] | None:
    """The operator's decomposition, or else that of a registered rule, or else None."""
    if operator.has_decomposition:
        return list(operator.decomposition())
    if isinstance(operator, qml.ops.Exp):
        return _commuting_exponential(operator)
    if isinstance(operator, qml.ops.SymbolicOp):
        return None
    for rule in qml.list_decomps(type(operator)):
        if rule.is_applicable(**operator.resource_params):
            with qml.queuing.AnnotatedQueue() as queue:
                rule(*operator.data, wires=operator.wires, **operator.hyperparameters)
            return list(queue.queue)
    return None


def _commuting_exponential(operator: Any) -> list[Any] | None:
    """exp(i Σ aP) as a rotation for each Pauli word P, which is exact if the words commute."""
    terms = operator.base.pauli_rep
    if terms is None or not all(one.commutes_with(other) for one, other in combinations(terms, 2)):
        return None
    parts = []
    for word, weight in terms.items():
        exponent = complex(np.asarray(qml.math.toarray(operator.coeff * weight)))
        if exponent.real:
            return None
        letters = "".join(word.values())
        turn = qml.PauliRot(-2 * exponent.imag, letters, list(word)) if word else None
        parts.append(turn or qml.GlobalPhase(-exponent.imag))
    return parts

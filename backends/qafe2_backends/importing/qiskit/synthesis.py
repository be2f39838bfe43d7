"""The gates that Qiskit itself would compile an operation to."""

from __future__ import annotations

from functools import cache
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from qafe2_ir.checks import MAX_WIDTH
from qafe2_ir.messages import note


def syntheses(operation: Any) -> list[Any]:
    """The operation's definition and its high-level synthesis, if it has them and they differ.

    Any qubits of such a circuit beyond the operation's own start and end at 0.
    """
    definition = getattr(operation, "definition", None)
    if definition is None and hasattr(operation, "to_circuit"):  # a Clifford or a CNOTDihedral
        return [operation.to_circuit()]
    found = [] if definition is None else [definition]
    # Plugins are found by name, which a user's gate may share with one of Qiskit's library.
    kinds = [type(operation)] if found else type(operation).__mro__
    is_library = any(str(kind.__module__).startswith("qiskit.circuit.library") for kind in kinds)
    if is_library and "default" in _plugins().method_names(operation.name):
        plugin = _plugins().method(operation.name, "default")
        compiled = plugin.run(operation)
        if compiled is None and not found:
            compiled = plugin.run(operation, num_clean_ancillas=MAX_WIDTH)  # uses only those needed
        if compiled is not None and not (found and compiled.count_ops() == found[0].count_ops()):
            found.append(compiled)
    return found


@cache
def _plugins() -> Any:
    from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

    return HighLevelSynthesisPluginManager()


def note_product_formula(gate: Any) -> None:
    """Tell the user if a ``PauliEvolutionGate`` is only approximated by its gates."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    sparse = SparsePauliOp.from_sparse_observable
    terms = SparsePauliOp.sum(
        [p if isinstance(p, SparsePauliOp) else sparse(p) for p in parts]
    ).paulis
    if not all(terms.commutes(term).all() for term in terms):
        note(
            f"{gate.name} came in as the product formula that Qiskit compiles it to, which only "
            "approximates the exponential, as its terms do not commute"
        )

"""Reading other SDKs' circuits. Importing this imports no SDK."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from qafe2_backends.importing.deferral import imported
from qafe2_backends.importing.recorder import ImportNote
from qafe2_backends.sdk_backend import require
from qafe2_ir import Circuit

__all__ = [
    "ImportNote",
    "from_cirq",
    "from_pennylane",
    "from_qasm",
    "from_qiskit",
    "from_qpy",
    "from_tket",
]


def from_qiskit(circuit: Any) -> Circuit:
    """A ``qiskit.QuantumCircuit``, or a single instruction, as a ``Circuit``.

    Qubit i stays qubit i, in registers of the same names. Like every importer, it keeps named
    sub-circuits, controls, repeats and the global phase. Resets, reuse of measured qubits and
    conditions come in by deferred measurement, on a last register ``deferred``, with an
    ``ImportNote``. One ``Measure`` at the end lists the classical bits that are written, in order.

    Raises:
        InputError: Naming an unbound parameter, a noise channel or a loop on a measurement.
    """
    require("importing from Qiskit", {"qiskit": "qiskit"})
    from qafe2_backends.importing.qiskit_reader import read

    return imported(lambda: read(circuit))


def from_cirq(circuit: Any, qubit_order: Iterable[Any] | None = None) -> Circuit:
    """A Cirq circuit, or a single operation, as a ``Circuit``. See ``from_qiskit``.

    Args:
        circuit: What to import.
        qubit_order: The qubits that become 0, 1, …, idle ones included. By default, those of the
            circuit, sorted.
    """
    require("importing from Cirq", {"cirq": "cirq-core"})
    from qafe2_backends.importing.cirq_reader import read

    return imported(lambda: read(circuit, qubit_order))


def from_pennylane(
    circuit: Any, *args: Any, wire_order: Iterable[Hashable] | None = None, **kwargs: Any
) -> Circuit:
    """A QNode, quantum function, tape or operator as a ``Circuit``. See ``from_qiskit``.

    Args:
        circuit: What to import. A QNode's own transforms are applied, and its device's are not.
        *args: The arguments of a QNode or function, with ``kwargs``.
        wire_order: The wires that become qubits 0, 1, …. By default, the device's; without one,
            wire i becomes qubit i, and other labels are numbered as they appear.
    """
    require("importing from PennyLane", {"pennylane": "pennylane"})
    from qafe2_backends.importing.pennylane_reader import read

    return imported(lambda: read(circuit, args, kwargs, wire_order))


def from_tket(circuit: Any) -> Circuit:
    """A ``pytket.Circuit`` as a ``Circuit``, in the order of ``qubits``. See ``from_qiskit``."""
    require("importing from tket", {"pytket": "pytket"})
    from qafe2_backends.importing.tket_reader import read

    return imported(lambda: read(circuit))


def from_qasm(text: Any, name: str = "circuit") -> Circuit:
    """The text of an OpenQASM 2 or 3 program as a ``Circuit`` of this name. See ``from_qiskit``.

    Qiskit's parser reads version 2, and the reference parser ``openqasm3`` version 3. A program may
    include the standard gates; no file is opened.
    """
    from qafe2_backends.importing.qasm_reader import read

    return imported(lambda: read(text, name))


def from_qpy(data: bytes) -> Circuit:
    """The bytes of a QPY file that holds one circuit, as a ``Circuit``. See ``from_qiskit``."""
    require("importing QPY", {"qiskit": "qiskit"})
    from qafe2_backends.importing.qpy_reader import read

    return imported(lambda: read(data))

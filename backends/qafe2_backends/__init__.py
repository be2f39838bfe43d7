"""Running, exporting, comparing and drawing circuits. Importing this imports no SDK."""

from qafe2_backends import drawing
from qafe2_backends.backend import Backend, BuiltinBackend
from qafe2_backends.comparison import Comparison, CrossValidation
from qafe2_backends.cross_validation import cross_validate
from qafe2_backends.drawing import Drawing, draw
from qafe2_backends.formats.json_reader import from_json
from qafe2_backends.formats.json_writer import to_json
from qafe2_backends.formats.qasm import Qasm, to_qasm2, to_qasm3
from qafe2_backends.importing import (
    ImportNote,
    from_cirq,
    from_pennylane,
    from_qasm,
    from_qiskit,
    from_qpy,
    from_tket,
)
from qafe2_backends.noise import noisy_backend
from qafe2_backends.physical import Hardware, PhysicalEstimate, estimate_physical
from qafe2_backends.registry import backend_names, get_backend
from qafe2_backends.results import counts_from
from qafe2_backends.routing import RoutedResources, count_routed
from qafe2_backends.samples import Samples
from qafe2_backends.sdks.cirq_backend import CirqBackend, to_cirq
from qafe2_backends.sdks.pennylane_backend import PennyLaneBackend, to_pennylane
from qafe2_backends.sdks.qiskit_backend import QiskitBackend, to_qiskit
from qafe2_backends.sdks.tket_backend import TketBackend, to_tket
from qafe2_backends.simulator import simulate
from qafe2_backends.sparse import (
    SparseBackend,
    SparseState,
    probe_state,
    run_basis_states,
    simulate_sparse,
)
from qafe2_backends.state import State

__all__ = [
    "Backend",
    "BuiltinBackend",
    "CirqBackend",
    "Comparison",
    "CrossValidation",
    "Drawing",
    "Hardware",
    "ImportNote",
    "PennyLaneBackend",
    "PhysicalEstimate",
    "Qasm",
    "QiskitBackend",
    "RoutedResources",
    "Samples",
    "SparseBackend",
    "SparseState",
    "State",
    "TketBackend",
    "backend_names",
    "count_routed",
    "counts_from",
    "cross_validate",
    "draw",
    "estimate_physical",
    "from_cirq",
    "from_json",
    "from_pennylane",
    "from_qasm",
    "from_qiskit",
    "from_qpy",
    "from_tket",
    "get_backend",
    "noisy_backend",
    "probe_state",
    "run_basis_states",
    "simulate",
    "simulate_sparse",
    "to_cirq",
    "to_json",
    "to_pennylane",
    "to_qasm2",
    "to_qasm3",
    "to_qiskit",
    "to_tket",
]

drawing.display_blocks_in_notebooks()

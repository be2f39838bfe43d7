"""Running, exporting, importing, comparing and drawing circuits. Importing this imports no SDK.

Start with ``simulators.backend``, the interface to every simulator, and ``outline``, the form of a
circuit from which every export is written. ``exporting`` writes files, ``sdks`` builds and runs
each SDK's circuits on the base class in ``sdk_backend``, and ``importing`` reads both back.
``validation`` and ``testing`` compare results, ``hardware`` models devices, and ``drawing`` draws.
"""

from qafe2_backends import drawing
from qafe2_backends.drawing import Drawing, draw
from qafe2_backends.exporting.json_reader import from_json
from qafe2_backends.exporting.json_writer import to_json
from qafe2_backends.exporting.qasm import Qasm, to_qasm2, to_qasm3
from qafe2_backends.hardware.noise import noisy_backend
from qafe2_backends.hardware.physical import Hardware, PhysicalEstimate, estimate_physical
from qafe2_backends.hardware.routing import RoutedResources, count_routed
from qafe2_backends.importing import (
    ImportNote,
    from_cirq,
    from_pennylane,
    from_qasm,
    from_qiskit,
    from_qpy,
    from_tket,
)
from qafe2_backends.registry import backend_names, get_backend
from qafe2_backends.sdks.cirq_backend import CirqBackend, to_cirq
from qafe2_backends.sdks.pennylane_backend import PennyLaneBackend, to_pennylane
from qafe2_backends.sdks.qiskit_backend import QiskitBackend, to_qiskit
from qafe2_backends.sdks.results import counts_from
from qafe2_backends.sdks.tket_backend import TketBackend, to_tket
from qafe2_backends.simulators.backend import Backend, BuiltinBackend
from qafe2_backends.simulators.dense import simulate
from qafe2_backends.simulators.dynamic import distribution
from qafe2_backends.simulators.expectation import Expectation
from qafe2_backends.simulators.ladder import Ladder, Posterior, estimate_amplitude
from qafe2_backends.simulators.samples import Samples
from qafe2_backends.simulators.sparse import (
    SparseBackend,
    SparseState,
    probe_state,
    run_basis_states,
    simulate_sparse,
)
from qafe2_backends.simulators.state import State
from qafe2_backends.validation.comparison import Comparison, CrossValidation
from qafe2_backends.validation.cross_validation import cross_validate
from qafe2_backends.validation.equivalence.answer import Equivalence
from qafe2_backends.validation.equivalence.decision import check_equivalence

__all__ = [
    "Backend",
    "BuiltinBackend",
    "CirqBackend",
    "Comparison",
    "CrossValidation",
    "Drawing",
    "Equivalence",
    "Expectation",
    "Hardware",
    "ImportNote",
    "Ladder",
    "PennyLaneBackend",
    "PhysicalEstimate",
    "Posterior",
    "Qasm",
    "QiskitBackend",
    "RoutedResources",
    "Samples",
    "SparseBackend",
    "SparseState",
    "State",
    "TketBackend",
    "backend_names",
    "check_equivalence",
    "count_routed",
    "counts_from",
    "cross_validate",
    "distribution",
    "draw",
    "estimate_amplitude",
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

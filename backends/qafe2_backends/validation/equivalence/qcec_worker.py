"""The program that ``by_qcec`` starts. It reads a job as JSON, and prints each finding at once."""

from __future__ import annotations

import cmath
import json
import sys
from typing import Any


def main(job: dict[str, Any]) -> None:
    """Print QCEC's verdict up to a global phase, and then that phase if the job asks for it."""
    from mqt.core import dd
    from mqt.qcec import verify

    circuits = [_circuit(gates, job["wires"]) for gates in job["circuits"]]

    def verdict(*pair: Any) -> str:
        # QCEC's word on the global phase is unreliable: its ZX checker drops that phase.
        name: str = verify(*pair, timeout=job["timeout"]).equivalence.name
        return name.removesuffix("_up_to_global_phase")

    # Circuits that agree whatever the scratch holds are far quicker to prove, so that comes first.
    found = verdict(*circuits)
    if found != "equivalent" and job["wires"] > job["width"]:
        clean = [_circuit(gates, job["wires"]) for gates in job["circuits"]]
        for circuit in clean:
            circuit.set_circuit_qubits_ancillary(job["width"], job["wires"] - 1)
        found = verdict(*clean)
    print("found", found, flush=True)
    if found == "equivalent" and job["find_phase"]:
        package = dd.DDPackage(job["wires"])
        state = dd.simulate(circuits[0], package.zero_state(job["wires"]), package)
        circuits[1].invert()
        state = dd.simulate(circuits[1], state, package)
        amplitude = state.get_amplitude(job["wires"], "0" * job["wires"])
        if not abs(abs(amplitude) - 1) < 1e-8:
            sys.exit("rounding errors hide the phase")
        print("found", cmath.phase(amplitude), flush=True)


def _circuit(gates: list[Any], wires: int) -> Any:
    from mqt.core.ir import QuantumComputation
    from mqt.core.ir.operations import Control, OpType, StandardOperation

    circuit = QuantumComputation(wires)
    for base, name, qubits, angles in gates:
        controls, targets = (qubits[:-1], qubits[-1:]) if base else ([], qubits)
        kind = getattr(OpType, "u" if name == "u3" else base or name)
        circuit.append(StandardOperation(set(map(Control, controls)), targets, kind, angles))
    return circuit


if __name__ == "__main__":
    request = json.load(sys.stdin)
    if sys.platform == "linux":  # a decision diagram can grow by gigabytes within the time limit
        import resource

        if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (request["memory"], request["memory"]))
    main(request)

"""Qiskit circuits, run on Aer."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from qafe2_backends.outline import Level, Outline, outline
from qafe2_backends.samples import explicit_readings
from qafe2_backends.sdk_backend import SDKBackend, require
from qafe2_ir import BlockLike, ComputationError, InputError
from qafe2_ir.gate_table import ComplexArray


def to_qiskit(
    circuit: BlockLike, level: Level = "native", *, ancillas: int = 2, measure: bool = True
) -> Any:
    """``circuit`` as a ``qiskit.QuantumCircuit``, with any scratch qubits in a last register.

    Measured qubits are read at the end into the bits ``result``, and post-selected ones into
    ``accept``, which must equal ``metadata["accept"]``. ``measure=False`` leaves both out.
    """
    require("exporting to Qiskit", {"qiskit": "qiskit"})
    from qafe2_backends.sdks.qiskit_circuits import build

    form = outline(circuit, level, ancillas, loops=True)
    return build(form, *explicit_readings(circuit)) if measure else build(form)


class QiskitBackend(SDKBackend):
    """Runs on ``AerSimulator(method="statevector")``, or on the ``AerSimulator`` given."""

    name = "qiskit"
    keeps_loops = True
    packages: ClassVar = {"qiskit": "qiskit", "qiskit_aer": "qiskit-aer"}

    @property
    def noisy(self) -> bool:
        model = getattr(getattr(self.simulator, "options", None), "noise_model", None)
        return model is not None and not model.is_ideal()

    def translate(self, circuit: Outline) -> Any:
        from qafe2_backends.sdks.qiskit_circuits import build

        return build(circuit)

    def evolve(self, exported: Any, amplitudes: ComplexArray) -> ComplexArray:
        from qiskit_aer.library import SaveStatevector, SetStatevector

        compiled = self._compiled(exported)
        if compiled.layout is not None:
            raise InputError("a simulator with a coupling map moves the qubits; take shots")
        # Aer applies the global phase to its first state, which setting a state would overwrite.
        start = SetStatevector(amplitudes * cmath.exp(1j * float(compiled.global_phase)))
        program = compiled.copy_empty_like()
        program.append(start, program.qubits, copy=False)
        program.compose(compiled, inplace=True, copy=False)
        program.append(SaveStatevector(program.num_qubits), program.qubits)
        program.global_phase = 0
        return np.asarray(self._result(program, shots=1).get_statevector())

    def draw(self, exported: Any, width: int, shots: int, seed: int) -> Mapping[int, int]:
        program = self._compiled(exported.measure_all(inplace=False))
        counts = self._result(program, shots=shots, seed_simulator=seed).get_counts()
        return {int(bits, 2): count for bits, count in counts.items()}

    def _compiled(self, circuit: Any) -> Any:
        compiler = _default_aer()[1] if self.simulator is None else _compiler(self.simulator)
        return compiler.run(circuit)

    def _result(self, program: Any, **options: int) -> Any:
        simulator = _default_aer()[0] if self.simulator is None else self.simulator
        result = simulator.run(program, **options).result()
        if not result.success:
            raise ComputationError(f"Aer could not run {program.name!r}: {result.status}")
        return result


@cache
def _default_aer() -> tuple[Any, Any]:
    from qiskit_aer import AerSimulator

    simulator = AerSimulator(method="statevector")
    return simulator, _compiler(simulator)


def _compiler(simulator: Any) -> Any:
    """Unrolling alone. Higher levels drop small rotations and swaps, and by default Qiskit
    borrows idle qubits as if they were 0."""
    from qiskit.transpiler import generate_preset_pass_manager

    return generate_preset_pass_manager(
        0, target=simulator.target, qubits_initially_zero=False, seed_transpiler=0
    )

"""PennyLane quantum functions, run on Lightning."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from qafe2_backends.dependencies import require
from qafe2_backends.outline import Level, Outline, check_supported, outline
from qafe2_backends.sdk_backend import SDKBackend
from qafe2_backends.sdk_jobs import count_rows
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import BlockLike, InputError
from qafe2_ir.typing import ComplexArray


@dataclass(unsafe_hash=True)
class QuantumFunction:
    """What ``to_pennylane`` returns. Unlike a closure, it can be pickled and compared.

    Attributes:
        measured: The qubits of the circuit's ``Measure`` nodes, in order.
        accept: The value that each post-selected qubit must have.
    """

    outline: Outline
    measured: tuple[int, ...] = ()
    accept: Mapping[int, int] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        self.__name__ = self.outline.block.name

    @property
    def num_wires(self) -> int:
        """The number of wires, scratch included."""
        return self.outline.width

    def __call__(self, wires: Iterable[Hashable] | None = None) -> None:
        """Apply the circuit, with qubit i on ``wires[i]``, or on wire i."""
        from qafe2_backends.sdks.pennylane_circuits import operators

        labels = list(range(self.num_wires) if wires is None else wires)
        if len(set(labels)) != len(labels) or len(labels) != self.num_wires:
            raise InputError(
                f"{self.__name__!r} needs {self.num_wires} distinct wires, scratch included; "
                f"got {labels}"
            )
        operators(self.outline, labels)


def to_pennylane(
    circuit: BlockLike, level: Level = "native", *, ancillas: int = 2
) -> QuantumFunction:
    """Export a circuit to PennyLane.

    Args:
        circuit: What to export.
        level: ``"native"`` keeps the blocks and controls; ``"lowered"`` is CNOT and U3.
        ancillas: The qubits that lowering may add.

    Returns:
        A quantum function ``apply(wires=None)``, to call inside a QNode. Qubit i goes on
        ``wires[i]``, by default on wire i, and any scratch qubits come last. The QNode does the
        measuring, so the function has the attributes ``num_wires``, ``measured`` (qubits) and
        ``accept`` (each post-selected qubit's value).

    Examples:
        >>> from qafe2_backends import to_pennylane
        >>> from qafe2_ir import Circuit, Measure, PostSelect, gates
        >>> apply = to_pennylane(Circuit("read", {"q": 2}, [gates.h(0), PostSelect(0), Measure(1)]))
        >>> apply.num_wires, apply.measured, apply.accept
        (2, (1,), {0: 0})
    """
    require("exporting to PennyLane", {"pennylane": "pennylane"})
    form = outline(circuit, level, ancillas, loops=True)
    check_supported(form, "PennyLane")
    return QuantumFunction(form, *explicit_readings(circuit))


class PennyLaneBackend(SDKBackend):
    """Runs on ``lightning.qubit``, or on the device given, which must have enough wires if any.

    The arguments are those of ``SDKBackend``.

    Examples:
        >>> from qafe2_backends import PennyLaneBackend, cross_validate
        >>> from qafe2_ir.blocks import QFT
        >>> cross_validate(QFT(2), [PennyLaneBackend()]).agrees
        True
    """

    name = "pennylane"
    keeps_loops = True
    packages: ClassVar = {"pennylane": "pennylane", "pennylane_lightning": "pennylane-lightning"}

    def translate(self, circuit: Outline) -> Any:
        from qafe2_backends.sdks.pennylane_circuits import recorded

        return recorded(QuantumFunction(circuit), self._wires(circuit.width)[::-1])

    def evolve(self, exported: Any, amplitudes: ComplexArray) -> ComplexArray:
        import pennylane as qml

        wires = self._wires(len(amplitudes).bit_length() - 1)
        with qml.QueuingManager.stop_recording():
            start = qml.StatePrep(amplitudes, wires, validate_norm=False)
            tape = qml.tape.QuantumScript([start, *exported], [qml.state()])
        state = np.asarray(self._execute(tape, len(wires), 0))
        if state.ndim != 1:
            raise InputError(f"{self.simulator.name} gives no state vector; take shots")
        return state[: len(amplitudes)]

    def draw(self, exported: Any, width: int, shots: int, seed: int) -> Mapping[int, int]:
        import pennylane as qml

        with qml.QueuingManager.stop_recording():
            measurement = qml.sample(wires=self._wires(width)[::-1])
            tape = qml.tape.QuantumScript(exported, [measurement], shots=shots)
        return count_rows(np.reshape(self._execute(tape, width, seed), (shots, width)))

    def _wires(self, width: int) -> list[Hashable]:
        """The device's last wires, which are the low bits of its state, high bit first."""
        if self.simulator is None or self.simulator.wires is None:
            return list(range(width))
        if len(wires := list(self.simulator.wires)) < width:
            raise InputError(
                f"the circuit needs {width} wires at once, and the device has {len(wires)}; give "
                "it more, or make it without wires"
            )
        return wires[len(wires) - width :]

    def _execute(self, tape: Any, width: int, seed: int) -> Any:
        import pennylane as qml

        if (device := self.simulator) is None:
            device = qml.device("lightning.qubit", wires=width, seed=seed)
        elif tape.shots and hasattr(device, "_rng"):
            # A device takes a seed only when it is built, so a copy is reseeded. Lightning's state
            # holds the old generator, and is rebuilt when missing.
            device = copy.copy(device)
            vars(device).update(_rng=np.random.default_rng(seed), _statevector=None)
        return qml.execute([tape], device, diff_method=None, cache=False)[0]

"""OpenQASM 2 and 3.

Both declare the one register ``q``, because parsers reorder, rename or refuse others. Comments say
where each of the circuit's registers lies.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise, repeat

from qafe2_backends.exporting.qasm3_writer import Writer
from qafe2_backends.exporting.qasm_program import Qasm as Qasm
from qafe2_backends.exporting.qasm_program import bit_registers, comments, number, readings
from qafe2_backends.outline import (
    EVERYTHING,
    LEVELS,
    ControlledGate,
    Level,
    Outline,
    Step,
    check_supported,
    outline,
)
from qafe2_backends.unrolling import Guard, guarded_steps
from qafe2_ir import (
    Accept,
    Assign,
    BlockLike,
    If,
    InputError,
    MeasureInto,
    Parameter,
    Reset,
    as_block,
)
from qafe2_ir.checks import one_of

# Parsers disagree about the global phase of OpenQASM 3's own u3 and U, but not of p and ry.
_EXACT_U3 = "gate exact_u3(a, b, c) t { p(c) t; ry(a) t; p(b) t; }"
# Cirq's parser has no gphase, so the lowered level gives exp(ia) to each state of a qubit in turn.
# rz(−2a) then p(2a) would be shorter, but a gate's parameter may be of the type angle, which the
# specification does not let a negative number multiply.
_EXACT_PHASE = "gate exact_phase(a) t { x t; p(a) t; x t; p(a) t; }"
_PHASE_GATES = ("rz", -2), ("p", 2)  # a global phase for PennyLane's parser


def to_qasm2(
    circuit: BlockLike,
    *,
    ancillas: int = 2,
    measure: bool = False,
    barriers: bool = True,
    fuse: bool = True,
) -> Qasm:
    """A circuit as OpenQASM 2, in ``cx`` and ``u3``: the gates that ``count_resources`` counts.

    Args:
        circuit: What to write.
        ancillas: The qubits that lowering may add.
        measure: End by measuring every qubit q[i] into the bit c[i].
        barriers: Whether to write barriers, which Cirq's parser refuses.
        fuse: If false, each gate is lowered alone, which keeps T gates apart.

    Returns:
        The program, and beside it the global phase and the measured and post-selected qubits.

    Examples:
        >>> from qafe2_backends import to_qasm2
        >>> from qafe2_ir import Circuit, gates
        >>> to_qasm2(Circuit("pair", {"q": 2}, gates.cx(0, 1))).text.splitlines()[-2:]
        ['qreg q[2];', 'cx q[0],q[1];']
    """
    form = outline(circuit := as_block(circuit), "lowered", ancillas, barriers=barriers, fuse=fuse)
    check_supported(form, "OpenQASM 2", (MeasureInto, Reset, If, Accept))
    measured, accept = readings(circuit, form)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', *comments(form, accept)]
    width = max(form.width, 1)
    lines.append(f"qreg q[{width}];")
    steps: Iterable[tuple[Guard, Step]] = zip(repeat({}), form.steps)
    registers: dict[str, range] = {}
    if form.is_dynamic:
        steps = list(guarded_steps(form, form.bits.width))
        registers = _tested_registers(form, steps, measure)
    lines += [f"creg {name}[{len(bits)}];" for name, bits in registers.items()]
    places = [(name, at) for name, bits in registers.items() for at in range(len(bits))]
    negations = 0
    for guard, step in steps:
        if isinstance(step, MeasureInto):
            line = "measure q[{}] -> {}[{}];".format(step.qubit, *places[step.bit])
        elif not isinstance(step, ControlledGate):  # a barrier or a reset
            line = f"{type(step).__name__.lower()} {','.join(f'q[{q}]' for q in step.qubits)};"
        elif step.values:
            line = "cx q[{}],q[{}];".format(*step.qubits)
        else:
            angles, negated = _principal_angles(*step.angles)
            negations += negated and not guard
            line = f"u3({','.join(map(number, angles))}) q[{step.qubits[0]}];"
        if guard:
            value = sum(value << places[bit][1] for bit, value in guard.items())
            line = f"if({places[min(guard)][0]}=={value}) {line}"
        lines.append(line)
    if measure:
        lines += [f"creg c[{width}];", "measure q -> c;"]
    phase = math.remainder(form.phase + math.pi * (negations % 2), math.tau)
    return Qasm("\n".join(lines) + "\n", width, measured, accept, phase, form.accepted_bits)


def to_qasm3(
    circuit: BlockLike,
    level: Level = "native",
    *,
    ancillas: int = 2,
    measure: bool = False,
    for_pennylane: bool = False,
    barriers: bool = True,
    fuse: bool = True,
) -> Qasm:
    """``circuit`` as OpenQASM 3, global phase included.

    Args:
        circuit: What to write.
        level: ``"native"`` has a ``gate`` for each block, and modifiers. ``"lowered"`` is plain:
            CNOT, U3 and one phase, with no modifier and no ``gphase``.
        ancillas: The extra qubits that lowering may use.
        measure: End by measuring every qubit q[i] into the bit c[i].
        for_pennylane: Write the lowered level for PennyLane's parser, which refuses the ``include``
            line that all others need, and cannot apply a defined gate to a register's qubits.
            It has no barriers either.
        barriers: Whether to write barriers, which Cirq's parser refuses.
        fuse: If false, each gate is lowered alone, which keeps T gates apart.

    Examples:
        >>> from qafe2_backends import to_qasm3
        >>> from qafe2_ir import Circuit, gates
        >>> to_qasm3(Circuit("turn", {"q": 1}, gates.ry(0.5, 0))).text.splitlines()[-2:]
        ['qubit[1] q;', 'ry(0.5) q[0];']
    """
    one_of("the level", level, LEVELS)
    level = "lowered" if for_pennylane else level
    form = outline(
        circuit := as_block(circuit), level, ancillas, True, barriers and not for_pennylane, fuse
    )
    supported = (Parameter,) if for_pennylane else EVERYTHING
    check_supported(form, "PennyLane's parser" if for_pennylane else "OpenQASM 3", supported)
    measured, accept = readings(circuit, form)
    writer, width = Writer(form, measure), max(form.width, 1)
    body = list(writer.statements(form, [f"q[{qubit}]" for qubit in range(form.width)]))
    if for_pennylane:
        body = [statement.removeprefix("exact_") for statement in body]
        if form.phase:
            body[-1:] = [f"{g}({writer.angle(k * form.phase)}) q[0];" for g, k in _PHASE_GATES]
    elif level == "lowered" and form.phase:
        writer.definitions.append(_EXACT_PHASE)
        body[-1] = f"exact_phase({writer.angle(form.phase)}) q[0];"
    header = list(comments(form, accept))
    if not for_pennylane:
        header = ['include "stdgates.inc";', *header, _EXACT_U3, *writer.definitions]
    lines = ["OPENQASM 3.0;", *header, *writer.declarations(), f"qubit[{width}] q;", *body]
    if measure:
        lines += [f"bit[{width}] c;", "c = measure q;"]
    return Qasm(
        "\n".join(lines) + "\n", width, measured, accept, 0.0, form.accepted_bits, writer.inputs
    )


def _tested_registers(
    form: Outline, steps: Iterable[tuple[Guard, Step]], measure: bool
) -> dict[str, range]:
    """The bits in order, cut so that each guard is on one whole register, as ``if`` requires."""
    tested = {tuple(sorted(guard)) for guard, _ in steps if guard}
    inside = {bit for bits in tested for bit in bits[1:]}
    cuts = {bits[0] for bits in form.bits.values() if bits} - inside | {form.bits.width}
    cuts.update(end for bits in tested for end in (bits[0], bits[-1] + 1))
    runs = [range(*ends) for ends in pairwise(sorted(cuts))]
    if any(isinstance(step, Assign) for _, step in steps) or not tested <= set(map(tuple, runs)):
        raise InputError(
            f"{form.block.name!r} has a condition (If) that cannot be sent to OpenQASM 2, whose if "
            "only compares a whole register with a number, for one gate; use OpenQASM 3, or "
            "defer_measurements"
        )
    own = {tuple(bits): name for name, bits in form.bits.items()}
    names = [own.get(tuple(run), f"bits {run[0]}") for run in runs]
    return dict(zip(bit_registers(names, measure), runs, strict=True))


def _principal_angles(theta: float, phi: float, lam: float) -> tuple[tuple[float, ...], bool]:
    """U3 angles with θ in [0, π], where parsers agree, and whether the gate's sign has changed."""
    reduced = math.remainder(theta, math.tau)
    negated = bool(round((theta - reduced) / math.tau) % 2)
    if reduced < 0:
        phi, lam = phi + math.pi, lam + math.pi
    return (abs(reduced), math.remainder(phi, math.tau), math.remainder(lam, math.tau)), negated

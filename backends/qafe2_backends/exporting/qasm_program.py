"""What OpenQASM 2 and 3 share: the ``Qasm`` object, its comments, numbers and identifiers."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from qafe2_backends.naming import RESERVED, Names
from qafe2_backends.outline import Outline
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import Block


@dataclass(frozen=True)
class Qasm:
    """An OpenQASM program, with the facts about the circuit that the format cannot hold.

    Attributes:
        text: The program.
        width: Its number of qubits. Those past the circuit's registers are scratch.
        measured: The qubits of the circuit's ``Measure`` nodes, in order.
        accept: The value that each post-selected qubit must have, and 0 for each scratch qubit.
        phase: The circuit is exp(i·phase) times the program.
        accepted_bits: The value that each classical bit of an ``Accept`` must have, by its number.
        inputs: The identifier of each parameter in the program, by the parameter's name.
    """

    text: str
    width: int
    measured: tuple[int, ...]
    accept: Mapping[int, int]
    phase: float
    accepted_bits: Mapping[int, int] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.text


def readings(circuit: Block, form: Outline) -> tuple[tuple[int, ...], dict[int, int]]:
    """The ``measured`` and ``accept`` of the circuit's ``Qasm``."""
    measured, selected = explicit_readings(circuit)
    scratch = dict.fromkeys(range(circuit.width, max(form.width, 1)), 0)
    return measured, dict(sorted(selected.items())) | scratch


def comments(form: Outline, accept: Mapping[int, int]) -> Iterator[str]:
    """The lines that say where the registers lie, and which shots to keep."""
    # As JSON strings, names cannot break out of their comment.
    yield f"// {json.dumps(form.block.name)}"
    for name, qubits in form.block.registers.items():
        if qubits:
            yield f"// register {json.dumps(name)}: qubits {qubits[0]} (low bit) to {qubits[-1]}"
    if accept:
        yield "// accept where " + ", ".join(f"q[{q}] = {value}" for q, value in accept.items())
    if required := form.accepted_bits.items():
        yield "// accept where " + ", ".join(f"bit {bit} = {value}" for bit, value in required)


def identifiers(names: Iterable[str], prefix: str, pattern: str, taken: Iterable[str]) -> list[str]:
    """Each name itself if it fits ``pattern`` and is free, and otherwise one after ``prefix``."""
    spare, unavailable = Names(prefix), {*RESERVED, "q", *taken}
    allowed = re.compile(f"(?!{prefix}|block(_|$)){pattern}")
    return [n if allowed.fullmatch(n) and n not in unavailable else spare.new(n) for n in names]


def bit_registers(names: Iterable[str], measure: bool) -> list[str]:
    """The identifiers of classical registers. With ``measure``, the name ``c`` is taken."""
    return identifiers(names, "bits", "[a-z][a-z0-9_]*", ["c"] if measure else [])


def number(value: float) -> str:
    """The shortest text that reads back exactly, with the decimal point that OpenQASM 2 needs."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")

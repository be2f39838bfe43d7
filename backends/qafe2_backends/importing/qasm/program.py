"""Running an OpenQASM 3 program, to record its circuit.

Qiskit's converter has no constants, no subroutines and no ``q[i]`` in a loop.
"""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from functools import partial
from typing import Any

from openqasm3 import ast

from qafe2_backends.importing.deferral import CircuitRecorder, Deferral, circuit_recorder
from qafe2_backends.importing.qasm.assignments import Assignments
from qafe2_backends.importing.qasm.classical import CONSTANTS, DURATION, Value, cast
from qafe2_backends.importing.qasm.expressions import Values
from qafe2_backends.importing.qasm.flow import JUMPS, Flow
from qafe2_backends.importing.qasm.gates import Gates
from qafe2_backends.importing.qasm.pragmas import UNITARY, apply_pragma
from qafe2_backends.importing.qasm.subroutines import Subroutines
from qafe2_backends.importing.qasm.syntax import Parser, descendants
from qafe2_backends.importing.qasm.variables import Array, Bits, Memory, Qubits, Scope, Variable
from qafe2_backends.importing.recorder import Recorder
from qafe2_backends.naming import printable
from qafe2_ir import Circuit, InputError, Registers
from qafe2_ir.checks import MAX_WIDTH, whole
from qafe2_ir.messages import collect, note, relay
from qafe2_passes.lowering.symbolic import within_half_turn

# The part of each statement that is evaluated before the statement has any effect.
_EVALUATED_FIRST = {
    ast.BranchingStatement: "condition", ast.SwitchStatement: "target",
    ast.ForInLoop: "set_declaration",
}  # fmt: skip
_WITH_BODIES = (
    ast.WhileLoop, ast.Box, ast.CompoundStatement, ast.SubroutineDefinition,
    ast.QuantumGateDefinition,
)  # fmt: skip
_GATES = (ast.QuantumGate, ast.QuantumPhase)
_DECLARATIONS = (ast.ClassicalDeclaration, ast.IODeclaration)
_SPECIFIED_U = (
    "U under a modifier has the specification's phase exp(iθ/2). Braket's U lacks that phase: "
    "to get Braket's meaning, write u in place of U"
)


def read(code: str, name: str, version: int, dynamic: str) -> Circuit:
    """The circuit of a program in OpenQASM 3, or in Quantinuum's OpenQASM 2."""
    parsed = Parser(code, version)
    for pragma in UNITARY.finditer(code) if "unitary" in code else ():
        parsed.physical.update(re.findall(r"\$[0-9]+", pragma[2] or ""))
    numbers = sorted({int(qubit[1:20]) for qubit in parsed.physical})
    places = {number: at for at, number in enumerate(numbers)}
    wires = {qubit: Qubits((places[int(qubit[1:20])],), True) for qubit in parsed.physical}
    with collect():  # the declarations run again below, and give their notes then
        widths = _widths(parsed.statements)
    if numbers and widths:
        raise InputError("a program uses declared qubits or physical ones such as $0, not both")
    to = circuit_recorder(name, Registers({"q": len(numbers)} if numbers else widths), dynamic)
    program = _Program(to, wires, len(code), version)
    with collect() as said:  # held back, so that the note on deferred measurement comes first
        if numbers and numbers[-1] >= len(numbers):
            pairs = ", ".join(f"${number} is qubit {at}" for number, at in places.items())
            note(f"only the physical qubits in use are counted: {pairs}")
        if "include" not in code and "gate" not in code and re.search(r"@\s*U\s*\(", code):
            note(_SPECIFIED_U)
        program.run(parsed.statements, program.scope, to)
    to.phase(within_half_turn(program.gates.pending_phase))
    circuit = to.finish(program.reported())
    relay(said)
    return circuit


def _widths(statements: list[Any]) -> dict[str, int]:
    """Each qubit register's width. Deferral needs these first, as it adds qubits after them."""
    sizing = _Program(to := Deferral("sizing", Registers({})), {}, len(statements), 3)
    for node in statements:
        if isinstance(node, (ast.QubitDeclaration, ast.ConstantDeclaration)):
            sizing.run([node], sizing.scope, to)
        elif isinstance(node, _DECLARATIONS):
            name = node.identifier.name
            if isinstance(node.type, ast.ArrayType):  # sizeof(array) may give a register's width
                empty = ast.ClassicalDeclaration(node.type, node.identifier, None)
                empty.span = node.span
                sizing.run([empty], sizing.scope, to)
            else:
                sizing.scope.names.setdefault(name, f"{name}, which is not declared const")
    return sizing.widths


class _Program(Flow):
    """Runs each kind of statement. ``Flow`` supplies the loops and the branches."""

    def __init__(
        self, circuit: CircuitRecorder, wires: dict[str, Qubits], length: int, version: int
    ):
        super().__init__(Memory(circuit), length)
        self.scope = Scope(wires, Scope(CONSTANTS))
        self.widths: dict[str, int] = {}
        self.gates = Gates(self.run, self.scope, version)
        self._circuit, self._version = circuit, version
        self._assignments = Assignments(self.memory, version)
        self._subroutines = Subroutines(self, self._assignments, self.scope)
        self._registers: list[Bits] = []
        self._outputs: list[Bits] = []

    def reported(self) -> list[Hashable]:
        """The bits declared ``output``, or else the registers that a measurement reaches."""
        reached = self._assignments.reached
        registers = self._outputs or [
            bits
            for bits in self._registers
            if self._version == 2 or reached.intersection(bits.items)
        ]
        return [bit for bits in registers for bit in bits.items]

    def make_calls(self, node: Any, values: Values, to: Recorder) -> None:
        if self._subroutines.are_defined:
            self._subroutines.make_calls(node, values, to)

    def statement(self, node: Any, values: Values, to: Recorder) -> None:
        for annotation in node.annotations:
            note(f"the annotation @{printable(annotation.keyword, 60)} is ignored")
        if self._subroutines.are_defined and not isinstance(node, _WITH_BODIES):
            part = _EVALUATED_FIRST.get(type(node))
            self.make_calls(getattr(node, part) if part else node, values, to)
        if isinstance(node, _GATES):
            self.in_each_case(partial(self._gate, node, values, to), to)
        elif not self._declaration(node, values, to):
            self.in_each_case(partial(self._action, node, values, to), to)

    def _gate(self, node: Any, values: Values, to: Recorder) -> None:
        phase = self.gates.pending_phase
        self.gates.apply(node, values, to, is_outermost=to is self._circuit)
        if self.memory.depth:  # the phase of one outcome of a measurement cannot be observed
            self.gates.pending_phase = phase

    def _action(self, node: Any, values: Values, to: Recorder) -> None:
        match node:
            case ast.QuantumMeasurementStatement():
                target = node.target and self._assignments.target(node.target, values)
                self._assignments.store(target, node.measure, values, to)
            case ast.QuantumBarrier():
                named = self.gates.qubits_named(node.qubits, values)
                to.barrier(named if node.qubits else range(to.width))
            case ast.DelayInstruction():
                self.gates.qubits_named(node.qubits, values)
            case ast.QuantumReset():
                for qubit in values.of_kind(node.qubits, Qubits).items:
                    to.reset(qubit)
            case ast.ClassicalAssignment():
                self._assignments.assign(node, values, to)
            case ast.ExpressionStatement():
                values.any(node.expression)
            case ast.BranchingStatement() | ast.SwitchStatement():
                self.conditional(node, values, to)
            case ast.ForInLoop():
                self.for_loop(node, values, to)
            case ast.WhileLoop():
                self.while_loop(node, values, to)
            case ast.Box() | ast.CompoundStatement():
                body = node.body if isinstance(node, ast.Box) else node.statements
                self.run(body, values.scope.child(), to)
            case ast.Pragma():
                apply_pragma(node.command, values, to)
            case ast.ReturnStatement():
                self._subroutines.run_return(node.expression, values, to)
            case _ if isinstance(node, JUMPS):
                self.jump(type(node))

    def _declaration(self, node: Any, values: Values, to: Recorder) -> bool:
        """Run the statement if it is a declaration, and say whether it is."""
        scope = values.scope
        match node:
            case ast.QubitDeclaration():
                size, start = values.size(node.size), sum(self.widths.values())
                width = self.widths[node.qubit.name] = 1 if size is None else size
                whole("the number of qubits", start + width, 0, MAX_WIDTH)
                qubits = Qubits(tuple(range(start, start + width)), single=size is None)
                scope.declare(node.qubit.name, qubits)
            case ast.ConstantDeclaration():
                value = cast(values.type(node.type), values.value(node.init_expression))
                scope.declare(node.identifier.name, value)
            case ast.ClassicalDeclaration() | ast.IODeclaration():
                self._variable(node, values, to)
            case ast.AliasStatement():
                if not isinstance(named := values.any(node.value), Qubits | Bits | Array):
                    raise InputError("let gives a name to qubits, bits or an array")
                scope.declare(node.target.name, named)
            case ast.QuantumGateDefinition():
                self.gates.define(node)
            case ast.SubroutineDefinition():
                scope.declare(node.name.name, node)
                self._subroutines.are_defined = True
                self.has_side_effects |= any(map(_has_side_effect, descendants(node)))
            case ast.ExternDeclaration():
                scope.declare(node.name.name, node)
            case _:
                return isinstance(node, ast.Include)
        return True

    def _variable(self, node: Any, values: Values, to: Recorder) -> None:
        name = node.identifier.name
        role = node.io_identifier.name if isinstance(node, ast.IODeclaration) else ""
        place = self._assignments.new(name, node.type, values, is_input=role == "input")
        if isinstance(node.type, ast.StretchType) or (
            role and isinstance(node.type, ast.DurationType)
        ):
            place.choices = [Value(DURATION, math.nan)]
        if not role and node.init_expression:
            store = partial(self._assignments.store, place, node.init_expression, values, to)
            self.in_each_case(store, to)
        values.scope.declare(name, place)
        if isinstance(place, Bits) and values.scope is self.scope:
            (self._outputs if role == "output" else self._registers).append(place)
            to.declare(name, place.items)
        if isinstance(place, Variable | Array) and role == "output":
            note(f"the output {name} is not reported: a circuit reports only bits")


def _has_side_effect(node: Any) -> bool:
    is_mutable = getattr(node, "access", None) is ast.AccessControl["mutable"]
    return is_mutable or isinstance(node, ast.EndStatement)

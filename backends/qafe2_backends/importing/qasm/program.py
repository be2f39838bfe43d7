"""OpenQASM 3, from the syntax tree of its reference parser.

Qiskit's converter of that tree has no constants, no subroutines and no ``q[i]`` in a loop.
"""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from openqasm3 import ast

from qafe2_backends.importing.decisions import bit_formulas
from qafe2_backends.importing.deferral import Deferral
from qafe2_backends.importing.qasm.expressions import (
    CONSTANTS,
    Bits,
    MeasuredError,
    Qubits,
    Values,
    Variable,
)
from qafe2_backends.importing.qasm.gates import broadcast, modified, standard_gate
from qafe2_backends.importing.qasm.syntax import parse, passes_may_differ
from qafe2_backends.importing.recorder import (
    MAX_UNROLLED,
    Fill,
    Recorder,
    check_unrolled,
    refuse,
    refuse_loop,
)
from qafe2_ir import Circuit, InputError, Registers
from qafe2_ir.checks import MAX_WIDTH, whole

Scope: TypeAlias = ChainMap[str, Any]

_IGNORED = (ast.Include, ast.QuantumBarrier, ast.DelayInstruction, ast.Pragma)


def read(code: str, name: str) -> Circuit:
    """The program's circuit. It reports each global register of bits that a measurement reaches."""
    statements = parse(code).statements
    physical = max((int(index[:20]) + 1 for index in re.findall(r"\$(\d+)", code)), default=0)
    whole("the number of physical qubits", physical, 0, MAX_WIDTH)
    sizing = _Program(len(code), physical)
    declarations = ast.QubitDeclaration | ast.ConstantDeclaration
    sizing.run([s for s in statements if isinstance(s, declarations)], sizing.scope, Recorder())
    if physical and len(sizing.widths) > 1:
        raise InputError("a program uses declared qubits or physical ones such as $0, not both")
    to = Deferral(name, Registers(sizing.widths))
    program = _Program(len(code), physical)
    program.run(statements, program.scope, to)
    return to.finish(
        bit for bits in program.registers if program.measured.intersection(bits) for bit in bits
    )


class _Program:
    def __init__(self, length: int, physical: int) -> None:
        self.widths = {"q": physical} if physical else {}
        wires = {f"${at}": Qubits((at,), True) for at in range(physical)}
        self.scope: Scope = ChainMap({}, CONSTANTS | wires)
        self.registers: list[tuple[Hashable, ...]] = []
        self.measured: set[Hashable] = set()
        self._budget = length + 2 * MAX_UNROLLED
        self._settled = 0, ""  # how many outer scopes cannot change, and why

    def run(self, statements: Sequence[Any], scope: Scope, to: Recorder) -> None:
        for statement in statements:
            try:
                if (budget := self._budget - 1) < 0:
                    raise InputError(
                        f"its loops and gates unroll to over {2 * MAX_UNROLLED:,} steps"
                    )
                self._budget = budget
                self._statement(statement, scope, to)
            except InputError as error:
                if not str(error).startswith("line "):
                    error.args = (f"line {statement.span.start_line}: {error}",)
                raise
            except (ArithmeticError, TypeError, ValueError) as error:
                raise InputError(f"line {statement.span.start_line}: {error}") from None

    def _statement(self, node: Any, scope: Scope, to: Recorder) -> None:
        values = Values(scope)
        match node:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._gate(node, scope, to)
            case ast.QuantumMeasurementStatement():
                target = node.target and values.of_kind(node.target, Bits)
                self._store(target, node.measure, scope, to)
            case ast.QuantumReset():
                for qubit in values.of_kind(node.qubits, Qubits).items:
                    to.reset(qubit)
            case ast.QubitDeclaration():
                size, start = _size(node.size, values), sum(self.widths.values())
                whole("the number of qubits", start + size, 0, MAX_WIDTH)
                qubits = Qubits(tuple(range(start, start + size)), single=not node.size)
                _declare(scope, node.qubit, qubits)
                self.widths[node.qubit.name] = size
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                self._variable(node, scope, to)
            case ast.AliasStatement():
                _declare(scope, node.target, values.any(node.value))
            case ast.QuantumGateDefinition() | ast.SubroutineDefinition():
                _declare(scope, node.name, node)
            case ast.ClassicalAssignment():
                self._assignment(node, scope, to)
            case ast.ExpressionStatement() if _is_subroutine(node.expression, scope):
                self._store(None, node.expression, scope, to)
            case ast.BranchingStatement():
                bodies = [node.if_block, node.else_block]
                self._branch(lambda v: 1 if v.number(node.condition) else 2, bodies, scope, to)
            case ast.SwitchStatement():
                bodies = [body.statements for _, body in node.cases]
                bodies.append(node.default.statements if node.default else [])
                self._branch(partial(_case, node), bodies, scope, to)
            case ast.ForInLoop():
                self._for(node, scope, to)
            case ast.WhileLoop():
                self._while(node, scope, to)
            case ast.Box() | ast.CompoundStatement():
                body = node.body if isinstance(node, ast.Box) else node.statements
                self.run(body, scope.new_child(), to)
            case _ if not isinstance(node, _IGNORED):
                refuse(type(node).__name__, "this statement is not supported")

    def _gate(self, node: Any, scope: Scope, to: Recorder) -> None:
        values, is_phase = Values(scope), isinstance(node, ast.QuantumPhase)
        name = "gphase" if is_phase else node.name.name
        arguments = [node.argument] if is_phase else node.arguments
        angles = tuple(float(values.number(argument)) + 0.0 for argument in arguments)
        gate: Fill
        if isinstance(definition := self.scope.get(name), ast.QuantumGateDefinition):
            count, width = len(definition.arguments), len(definition.qubits)
            gate = partial(self._defined, definition, angles)
        else:
            gate, count, width = standard_gate(name, angles)
        gate, width = modified(gate, width, node.modifiers, values)
        operands = [values.of_kind(qubit, Qubits) for qubit in node.qubits]
        if is_phase:  # it may also list the qubits that it acts on
            operands = operands[:width]
        if (len(angles), len(operands)) != (count, width):
            got = f"{len(angles)} and {len(operands)}"
            raise InputError(f"{name} takes {count} angles and {width} qubits here; got {got}")
        for qubits in broadcast(operands):
            gate(to, qubits)

    def _defined(
        self, definition: Any, angles: tuple[float, ...], to: Recorder, qubits: Sequence[int]
    ) -> None:
        def fill(to: Recorder, qubits: Sequence[int]) -> None:
            names = [name.name for name in (*definition.arguments, *definition.qubits)]
            given = [*angles, *(Qubits((qubit,), True) for qubit in qubits)]
            shared = {
                k: v for k, v in self.scope.maps[0].items() if not isinstance(v, Qubits | Bits)
            }
            local = dict(zip(names, given, strict=True))
            self.run(definition.body, ChainMap(local, shared, CONSTANTS), to)

        to.call((definition.name.name, angles), definition.name.name, fill, qubits)

    def _variable(self, node: Any, scope: Scope, to: Recorder) -> None:
        values, start = Values(scope), getattr(node, "init_expression", None)
        is_input = isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input"
        if isinstance(node.type, ast.DurationType | ast.StretchType):
            _declare(scope, node.identifier, Variable(node.type, 0))  # only delays use it
        elif isinstance(node.type, ast.BitType) and not (
            is_input or isinstance(node, ast.ConstantDeclaration)
        ):
            bits = Bits(tuple(object() for _ in range(_size(node.type.size, values))))
            _declare(scope, node.identifier, bits)
            if scope is self.scope:
                self.registers.append(bits.items)
            if start:
                self._store(bits, start, scope, to)
        else:
            value = start and values.cast(node.type, values.number(start))
            _declare(scope, node.identifier, Variable(node.type, value))

    def _assignment(self, node: Any, scope: Scope, to: Recorder) -> None:
        target, source = node.lvalue, node.rvalue
        if node.op.name != "=":
            source = ast.BinaryExpression(ast.BinaryOperator[node.op.name[:-1]], target, source)
        name = target.name if isinstance(target, ast.Identifier) else None
        if not (name and isinstance(old := scope.get(name), Variable)):
            return self._store(Values(scope).of_kind(target, Bits), source, scope, to)
        depth = next(at for at, names in enumerate(scope.maps) if name in names)
        settled, reason = self._settled
        if len(scope.maps) - depth <= settled:
            refuse(f"the assignment to {name}", reason)
        values = Values(scope)
        scope.maps[depth][name] = Variable(old.kind, values.cast(old.kind, values.number(source)))
        return None

    def _store(self, target: Bits | None, source: Any, scope: Scope, to: Recorder) -> None:
        """Run a measurement, a subroutine or an expression, with any result going to ``target``."""
        if isinstance(source, ast.QuantumMeasurement):
            qubits = Values(scope).of_kind(source.qubit, Qubits).items
            bits = target.items if target else [object() for _ in qubits]
            if len(bits) != len(qubits):
                raise InputError(f"{len(qubits)} qubits need as many bits; got {len(bits)}")
            for qubit, bit in zip(qubits, bits, strict=True):
                to.measure(qubit, bit)
            self.measured.update(bits)
        elif _is_subroutine(source, scope):
            self._subroutine(target, source, scope, to)
        elif target:
            formulas = bit_formulas(target.items, lambda r: int(Values(scope, r).number(source)))
            to.assign(formulas)
            if _is_measured(lambda values: values.number(source), scope):
                self.measured.update(target.items)

    def _subroutine(self, target: Bits | None, call: Any, scope: Scope, to: Recorder) -> None:
        definition, values, local = scope[call.name.name], Values(scope), self.scope.new_child()
        if len(call.arguments) != len(definition.arguments):
            wanted, got = len(definition.arguments), len(call.arguments)
            raise InputError(f"{call.name.name} takes {wanted} arguments; got {got}")
        for formal, given in zip(definition.arguments, call.arguments, strict=True):
            if isinstance(formal, ast.QuantumArgument):
                local[formal.name.name] = values.of_kind(given, Qubits)
            elif isinstance(formal.type, ast.BitType):
                bits = Bits(tuple(object() for _ in range(_size(formal.type.size, values))))
                self._store(bits, given, scope, to)
                local[formal.name.name] = bits
            else:
                value = values.cast(formal.type, values.number(given))
                local[formal.name.name] = Variable(formal.type, value)
        body, result = definition.body, None
        if body and isinstance(body[-1], ast.ReturnStatement):
            body, result = body[:-1], body[-1].expression
        with self._settling(len(self.scope.maps), "a subroutine changes only its own variables"):
            self.run(body, local, to)
        if result:
            self._store(target, result, local, to)

    def _branch(
        self, choice: Callable[[Values], int], bodies: Sequence[Any], scope: Scope, to: Recorder
    ) -> None:
        runs = [partial(self.run, body, scope.new_child(), to) for body in bodies]
        if not _is_measured(choice, scope):
            return runs[choice(Values(scope)) - 1]()
        with self._settling(len(scope.maps), "only bits may depend on a measurement"):
            return to.branch(lambda read: choice(Values(scope, read)), runs)

    @contextmanager
    def _settling(self, scopes: int, reason: str) -> Iterator[None]:
        """Keep so many outer scopes from changing. A loop runs again after an error inside it."""
        settled, self._settled = self._settled, (scopes, reason)
        try:
            yield
        finally:
            self._settled = settled

    def _for(self, node: Any, scope: Scope, to: Recorder) -> None:
        members, name = Values(scope).sequence(node.set_declaration), node.identifier.name
        if not passes_may_differ(node):
            return to.repeat(
                len(members), lambda to, _: self.run(node.block, scope.new_child(), to), ()
            )
        check_unrolled(len(members))
        for member in members:
            value = Values(scope).cast(node.type, member)
            self.run(node.block, scope.new_child({name: Variable(node.type, value)}), to)
        return None

    def _while(self, node: Any, scope: Scope, to: Recorder) -> None:
        for passes in range(MAX_UNROLLED + 2):
            if _is_measured(lambda values: values.number(node.while_condition), scope):
                refuse_loop("while")
            if not Values(scope).number(node.while_condition):
                return
            check_unrolled(passes + 1)
            self.run(node.block, scope.new_child(), to)


def _declare(scope: Scope, identifier: Any, value: object) -> None:
    if identifier.name in scope.maps[0]:
        raise InputError(f"{identifier.name} is declared twice")
    scope[identifier.name] = value


def _size(node: Any, values: Values) -> int:
    return 1 if node is None else whole("a register's size", values.number(node), 0, MAX_WIDTH)


def _is_subroutine(node: Any, scope: Scope) -> bool:
    called = scope.get(node.name.name) if isinstance(node, ast.FunctionCall) else None
    return isinstance(called, ast.SubroutineDefinition)


def _is_measured(evaluate: Callable[[Values], object], scope: Scope) -> bool:
    try:
        evaluate(Values(scope))
    except MeasuredError:
        return True
    return False


def _case(switch: Any, values: Values) -> int:
    target = values.number(switch.target)
    matches = (target in map(values.number, labels) for labels, _ in switch.cases)
    return next((at for at, hit in enumerate(matches, 1) if hit), len(switch.cases) + 1)

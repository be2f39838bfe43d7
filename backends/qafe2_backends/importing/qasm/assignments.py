"""Creating the variables of an OpenQASM 3 program, and storing values and outcomes in them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

from openqasm3 import ast

from qafe2_backends.importing.conditions import Formula, Read, bit_formulas, number
from qafe2_backends.importing.qasm.classical import FLOAT, INT, Value, cast, wrapped
from qafe2_backends.importing.qasm.expressions import Values
from qafe2_backends.importing.qasm.variables import (
    Array,
    Bits,
    BitSlice,
    Memory,
    NotConstantError,
    Qubits,
    Variable,
)
from qafe2_backends.importing.recorder import Recorder, refuse
from qafe2_ir import InputError, Parameter
from qafe2_ir.checks import MAX_WIDTH, whole


class Assignments:
    """Writes to variables, to bits, and to parts of either.

    Attributes:
        reached: The bits that were written by a measurement, or in a way that depends on one.
    """

    def __init__(self, memory: Memory, version: int) -> None:
        self.reached: set[Hashable] = set()
        self._memory, self._version = memory, version

    def new(self, name: str, kind: Any, values: Values, is_input: bool = False) -> Any:
        """A place for a value of the type that the node ``kind`` spells."""
        if isinstance(kind, ast.BitType) and not is_input:
            return Bits.fresh(values.size(kind.size))
        shape = []
        if isinstance(kind, ast.ArrayType):
            shape, kind = [values.size(size) or 0 for size in kind.dimensions], kind.base_type
            whole("the number of an array's dimensions", len(shape), 1, 7)
            whole("the number of an array's elements", math.prod(shape), 1, MAX_WIDTH)
        scalar = values.type(kind)

        def filled(shape: Sequence[int], label: str) -> Array | Variable:
            if shape:
                return Array(tuple(filled(shape[1:], f"{label}[{at}]") for at in range(shape[0])))
            variable = Variable(name, scalar, self._memory.depth, is_input=is_input)
            if is_input and scalar.kind in ("float", "angle"):
                variable.choices = [Value(FLOAT, Parameter(label))]
            return variable

        return filled(shape, name)

    def target(self, node: Any, values: Values) -> Any:
        """The place that the left side of an assignment names."""
        name = node.name if isinstance(node, ast.Identifier) else node.name.name
        if reason := values.scope.why_fixed(name):
            refuse(f"the assignment to {name}", reason)
        return values.any(node)

    def assign(self, node: Any, values: Values, to: Recorder) -> None:
        """Run an assignment such as ``a = b`` or ``a += b``."""
        target, source = self.target(node.lvalue, values), node.rvalue
        if node.op.name != "=":
            if isinstance(source, ast.QuantumMeasurement):
                values.results[id(source)] = self._measured(None, source, values, to)
            source = ast.BinaryExpression(
                ast.BinaryOperator[node.op.name[:-1]], node.lvalue, source
            )
        self.store(target, source, values, to)

    def store(self, target: Any, source: Any, values: Values, to: Recorder) -> None:
        """Set ``target`` to an expression or a measurement. A measurement needs no target."""
        if isinstance(source, ast.QuantumMeasurement):
            direct = target if isinstance(target, Bits) else None
            values.results[id(source)] = self._measured(direct, source, values, to)
            if direct or target is None:
                return

        def value(read: Read) -> Value:
            found = values.given(read).value(source)
            # Quantinuum's registers are integers, whatever their widths.
            return found if self._version == 3 else Value(INT, found.number)

        match target:
            case Variable():
                self._memory.store([target], [value])
            case BitSlice(whole=Variable() as variable):
                self._memory.store([variable], [lambda r: _spliced(target, variable, value(r), r)])
            case Array():
                self._copy(target, values.of_kind(source, Array), values)
            case Bits():
                self._set_bits(
                    target, source, lambda r: cast(target.type, value(r)).number, values, to
                )
            case _:
                raise InputError("only a classical variable can be assigned")

    def _measured(self, target: Bits | None, node: Any, values: Values, to: Recorder) -> Bits:
        qubits = values.of_kind(node.qubit, Qubits).items
        bits = target or Bits.fresh(len(qubits))
        if len(bits.items) != len(qubits):
            raise InputError(f"{len(qubits)} qubits need as many bits; got {len(bits.items)}")
        for qubit, bit in zip(qubits, bits.items, strict=True):
            to.measure(qubit, bit)
        self.reached.update(bits.items)
        return bits

    def _copy(self, target: Array, source: Array, values: Values) -> None:
        if target.shape != source.shape:
            raise InputError(f"an array of shape {target.shape} cannot take one of {source.shape}")
        loads = [partial(values.load_given, scalar) for scalar in source.scalars()]
        self._memory.store(target.scalars(), loads)

    def _set_bits(
        self, target: Bits, source: Any, value: Formula, values: Values, to: Recorder
    ) -> None:
        try:
            known, is_measured = value(values.read), self._memory.depth > 0
            formulas = bit_formulas(target.items, lambda _: known)
        except NotConstantError:
            formulas, is_measured = bit_formulas(target.items, value), True
            match _place(source, values):
                case Bits(items) if len(items) == len(target.items):
                    # Copying bit by bit keeps a wide register's decision trees small.
                    copies = [partial(number, bits=[bit]) for bit in items]
                    formulas = dict(zip(target.items, copies, strict=True))
        to.assign(formulas)
        if is_measured:
            self.reached.update(target.items)


def _place(node: Any, values: Values) -> Any:
    try:
        return values.any(node)
    except NotConstantError:
        return None


def _spliced(digits: BitSlice, variable: Variable, new: Value, read: Read) -> Value:
    """The variable's value with the bits ``digits`` replaced. Bits that were never set are 0."""
    old, bits = variable.peek(read), cast(digits.type, new).number
    pattern = old.number if old else 0
    for place, at in enumerate(digits.items):
        pattern = pattern & ~(1 << at) | (bits >> place & 1) << at
    return wrapped(variable.type, pattern)

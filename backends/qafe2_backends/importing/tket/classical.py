"""pytket's operations on classical bits, as formulas."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from typing import Any

from pytket.circuit import ClBitVar, ClRegVar

from qafe2_backends.importing.conditions import Formula, Read, bit_formulas, equals, number
from qafe2_backends.importing.recorder import refuse

_BINARY: dict[str, Callable[[int, int], int]] = {
    "And": operator.and_, "Or": operator.or_, "Xor": operator.xor, "Eq": operator.eq,
    "Neq": operator.ne, "Lt": operator.lt, "Gt": operator.gt, "Leq": operator.le,
    "Geq": operator.ge, "Add": operator.add, "Sub": operator.sub, "Mul": operator.mul,
    "Rsh": operator.rshift,
}  # fmt: skip
_LOGIC = {"AND": "And", "OR": "Or", "XOR": "Xor"}


def assignments(op: Any, bits: Sequence[Hashable]) -> dict[Hashable, Formula]:
    """The new value of each bit that ``op`` writes."""
    return bit_formulas(*_written(op, bits))


def _written(op: Any, bits: Sequence[Hashable]) -> tuple[Sequence[Hashable], Formula]:
    kind = op.type.name
    if kind == "SetBits":
        return bits, lambda _: sum(value << at for at, value in enumerate(op.values))
    if kind == "CopyBits":
        return bits[op.n_inputs :], partial(number, bits=bits[: op.n_inputs])
    if kind == "RangePredicate" and op.lower == op.upper:
        return bits[-1:], lambda read: equals(read, bits[:-1], op.lower)
    if kind == "RangePredicate":
        return bits[-1:], lambda read: op.lower <= number(read, bits[:-1]) <= op.upper
    if kind == "ClExpr":
        wired = op.expr
        return [bits[at] for at in wired.output_posn], partial(_value, wired.expr, wired, bits)
    if (name := op.get_name()) not in ("NOT", *_LOGIC):
        refuse(kind, "this classical operation is not supported")
    inputs = bits[:-1] if kind == "ExplicitPredicate" else bits
    if name == "NOT":
        return bits[-1:], lambda read: not read(inputs[0])
    return bits[-1:], lambda read: reduce(_BINARY[_LOGIC[name]], map(read, inputs))


def _value(node: Any, wired: Any, bits: Sequence[Hashable], read: Read) -> int:
    if isinstance(node, int):
        return node
    if isinstance(node, ClBitVar):
        return read(bits[wired.bit_posn[node.index]])
    if isinstance(node, ClRegVar):
        return number(read, [bits[at] for at in wired.reg_posn[node.index]])
    values = [_value(argument, wired, bits, read) for argument in node.args]
    name = node.op.name
    if name in ("BitZero", "RegZero", "BitOne", "BitNot"):
        return 1 - values[0] if name == "BitNot" else name == "BitOne"
    if name[3:] not in _BINARY:
        refuse(name, "this classical operation is not supported")
    return int(reduce(_BINARY[name[3:]], values))

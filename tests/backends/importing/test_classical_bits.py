"""Qiskit's and pytket's operations on classical bits, against Python's arithmetic."""

from itertools import product

import pytest
from pytket import circuit as tk
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr, types

from qafe2_backends import from_qiskit, from_tket
from tests.backends.importing.distributions import distribution

pytestmark = pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")


def assert_computes(circuit, function):
    """The bits hold two random numbers of two bits, a and b, and then the function's value."""
    wanted = {int(function(a, b)) << 4 | b << 2 | a for a, b in product(range(4), repeat=2)}
    assert {int(key, 2) for key in distribution(circuit)} == wanted


QISKIT = {
    "index": (lambda a, b: expr.index(a, b), lambda a, b: a >> b & 1),
    "narrowing": (
        lambda a, b: expr.equal(expr.cast(a, types.Uint(1)), 1),
        lambda a, b: a % 2,
    ),
    "complement": (lambda a, b: expr.equal(expr.bit_not(a), b), lambda a, b: 3 - a == b),
    "and": (expr.logic_and, lambda a, b: a > 0 and b > 0),
    "or": (expr.logic_or, lambda a, b: a > 0 or b > 0),
    "unequal": (lambda a, b: expr.not_equal(a, 2), lambda a, b: a != 2),
    "overflow": (lambda a, b: expr.less(expr.add(a, b), 2), lambda a, b: (a + b) % 4 < 2),
    "shift": (lambda a, b: expr.equal(expr.shift_left(a, 1), b), lambda a, b: 2 * a % 4 == b),
    "at most": (expr.less_equal, lambda a, b: a <= b),
    "greater": (expr.greater, lambda a, b: a > b),
}


@pytest.mark.parametrize("name", QISKIT)
def test_qiskit_conditions(name):
    condition, function = QISKIT[name]
    a, b = ClassicalRegister(2), ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(5), a, b, ClassicalRegister(1))
    circuit.h(range(4))
    circuit.measure(range(4), range(4))
    with circuit.if_test(condition(a, b)):
        circuit.x(4)
    circuit.measure(4, 4)
    assert_computes(from_qiskit(circuit), function)


SECOND_ABOVE_FIRST = tk.WiredClExpr(
    tk.ClExpr(tk.ClOp.BitAnd, [tk.ClBitVar(0), tk.ClExpr(tk.ClOp.BitNot, [tk.ClBitVar(1)])]),
    {0: 1, 1: 0},
    {},
    [2],
)
TKET = {
    "set": (lambda c, a, b, out: c.add_c_setbits([True, False], out), lambda a, b: 1),
    "copy": (lambda c, a, b, out: c.add_c_copybits(list(b), out), lambda a, b: b),
    "range": (
        lambda c, a, b, out: c.add_c_range_predicate(1, 2, list(a), out[0]),
        lambda a, b: 1 <= a <= 2,
    ),
    "not": (lambda c, a, b, out: c.add_c_not(a[1], out[0]), lambda a, b: a < 2),
    "in place": (
        lambda c, a, b, out: c.add_c_copybits([a[0]], out[:1]).add_c_xor(b[0], out[0], out[0]),
        lambda a, b: (a + b) % 2,
    ),
    "bit logic": (
        lambda c, a, b, out: c.add_clexpr_from_logicexp(tk.logic_exp.BitNot(b[1]) & a[0], out[:1]),
        lambda a, b: b < 2 and a % 2,
    ),
    "wired": (
        lambda c, a, b, out: c.add_clexpr(SECOND_ABOVE_FIRST, [a[0], a[1], out[0]]),
        lambda a, b: a == 2,
    ),
    "difference": (
        lambda c, a, b, out: c.add_clexpr_from_logicexp(b - a, out),
        lambda a, b: (b - a) % 4,
    ),
}


@pytest.mark.parametrize("name", TKET)
def test_tket_assignments(name):
    assign, function = TKET[name]
    circuit = tk.Circuit(4)
    a, b, out = (circuit.add_c_register(register, 2) for register in ("a", "b", "out"))
    for qubit, bit in zip(circuit.qubits, [*a, *b], strict=True):
        circuit.H(qubit).Measure(qubit, bit)
    assign(circuit, a, b, list(out))
    assert_computes(from_tket(circuit), function)


@pytest.mark.skipif(
    "Var" not in QuantumCircuit.for_loop.__doc__, reason="this Qiskit loops over parameters only"
)
def test_a_qiskit_loop_s_variable_takes_each_value():
    circuit, turn = QuantumCircuit(1, 1), expr.Var.new("turn", types.Uint(2))
    with circuit.for_loop(range(3), turn), circuit.if_test(expr.equal(turn, 2)):
        circuit.x(0)
    circuit.measure(0, 0)
    assert distribution(from_qiskit(circuit)) == {"1": 1}

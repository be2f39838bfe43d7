"""What the shared walk hands to a subclass."""

from qafe2_ir import Adjoint, Circuit, Conjugate, Controlled, Measure, Repeat, gates
from qafe2_ir.walker import Scope, Walker


class Recorder(Walker):
    def __init__(self):
        self.seen = []

    def gate(self, gate, scope):
        self.seen.append((gate.name, scope.place(gate.qubits), scope.controls))


def walked(*operations):
    recorder = Recorder()
    recorder.walk(operations, Scope(range(3), free=3))
    return recorder.seen


def test_a_control_and_an_adjoint_reach_only_the_inner_part_of_a_conjugation():
    node = Adjoint(Controlled(0, Conjugate(gates.s(1), [gates.t(1), gates.x(2)]), values=0))
    assert walked(node) == [
        ("s", (1,), ()),
        ("x", (2,), ((0, 0),)),
        ("tdg", (1,), ((0, 0),)),
        ("sdg", (1,), ()),
    ]


def test_nested_blocks_take_new_wires_for_scratch_and_give_them_back():
    inner = Circuit("inner", {"q": 1}, gates.cx(0, 1), scratch=1)
    outer = Circuit("outer", {"q": 1}, [inner.on(1), gates.cz(0, 1)], scratch=1)
    assert walked(outer.on(2), Controlled(1, inner.on(0))) == [
        ("cx", (3, 4), ()),
        ("cz", (2, 3), ()),
        ("cx", (0, 3), ((1, 1),)),
    ]


def test_repeats_are_unrolled_and_what_is_no_gate_is_passed_over():
    cancelled = Conjugate(gates.gphase(1.0), gates.x(0))
    assert walked(Repeat(2, cancelled), Repeat(0, gates.h(0)), Measure(0)) == [("x", (0,), ())] * 2

"""The assertions that users get: they pass what is right, and name what is wrong."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from qafe2_backends import testing
from qafe2_backends.testing import assert_consistent, assert_equivalent, backend  # noqa: F401
from qafe2_ir import Block, Circuit, Controlled, InputError, Measure, Registers, gates
from qafe2_ir.blocks import QFT


@dataclass(frozen=True, eq=False)
class Kick(Block):
    """S through a scratch qubit, with a fault to order."""

    fault: str = ""
    registers = Registers(q=1)
    scratch = 1

    def decompose(self):
        return [gates.cx(0, 1), gates.s(1), [] if self.fault == "scratch" else gates.cx(0, 1)]

    def act(self, amplitudes, inverse):
        result = amplitudes * [1, -1j if inverse and self.fault != "inverse" else 1j]
        return -result if self.fault == "phase" else result


def around(block):
    middle = Circuit("middle", {"q": 2}, [gates.h(0), Controlled(0, block.on(1))])
    return Circuit("outer", {"q": 3}, [QFT(3).on(0, 1, 2), middle.on(2, 0)])


def test_a_right_block_passes_on_every_backend(backend):  # noqa: F811
    assert_consistent(around(Kick()), backend)


@pytest.mark.parametrize(
    ("fault", "words"),
    [("phase", "its action differs"), ("inverse", "its inverse action"), ("scratch", ".*scratch")],
)
def test_the_faulty_block_is_named(fault, words):
    with pytest.raises(AssertionError, match=f"^outer > middle > kick: {words}"):
        assert_consistent(around(Kick(fault)))


def test_a_wrong_lowering_or_count_is_caught(monkeypatch):
    count, lower = testing.count_resources, testing.lower
    monkeypatch.setattr(testing, "count_resources", lambda block: replace(count(block), cnot=99))
    with pytest.raises(AssertionError, match="counted as"):
        assert_consistent(Kick())
    wrong = Circuit("nothing", {"q": 2})
    monkeypatch.setattr(testing, "lower", lambda block: wrong if block.width == 2 else lower(block))
    with pytest.raises(AssertionError, match=r"lowered form under \[1\]"):
        assert_consistent(Kick())


def test_equivalence_is_of_operators_with_their_phase():
    def one(*body):
        return Circuit("one", {"q": 1}, body)

    assert_equivalent(one(gates.h(0), gates.s(0), gates.h(0)), one(gates.sx(0)))
    assert_equivalent(one(gates.rz(0.3, 0)), one(gates.p(0.3, 0)), up_to_phase=True)
    assert_equivalent(one(gates.z(0)), one(), initial_state=np.array([1, 0]))
    for first, second, words in [
        (one(gates.rz(0.3, 0)), one(gates.p(0.3, 0)), "in a global phase alone"),
        (one(gates.z(0)), one(), "differ by"),
        (one(Measure(0)), one(), "measure different qubits"),
        (one(), QFT(2), "differ in width"),
        (around(one(gates.t(0))), around(one(gates.s(0))), r"outer > middle > one > t on \[0\]"),
    ]:
        with pytest.raises(AssertionError, match=words):
            assert_equivalent(first, second)
    with pytest.raises(InputError, match="tolerance"):
        assert_equivalent(one(), one(), tolerance=np.inf)


def test_circuits_that_are_built_differently_part_after_their_last_common_state():
    flips = Controlled(0, [gates.x(1), gates.x(2)])
    ours = Circuit("ours", {"q": 3}, [flips, gates.h(0), Controlled(0, gates.z(1), 0)])
    body = [gates.cx(0, 2), gates.cx(0, 1), gates.h(0)]
    with pytest.raises(AssertionError) as failure:
        assert_equivalent(ours, Circuit("theirs", {"q": 3}, [body, gates.cz(0, 1), gates.t(2)]))
    assert str(failure.value).endswith(
        "at ours > z on [1] controlled by [0] = [0] (operation 4 of 'ours') against "
        "cz on [0, 1] (operation 4 of 'theirs')"
    )
    with pytest.raises(AssertionError, match="against the end of 'short'"):
        assert_equivalent(ours, Circuit("short", {"q": 3}, body))

"""What the passes accept, and that they never mistake one block for another."""

import pickle
from dataclasses import dataclass

import pytest

import qafe2
from qafe2_ir import Block, Circuit, InputError, Registers, gates, lcu
from qafe2_ir.blocks import QFT
from qafe2_passes import approximate, count_resources, expose_scratch, flatten, lower, optimise

PASSES = [count_resources, expose_scratch, flatten, lower, optimise, lambda c: approximate(c, 0.1)]


@pytest.mark.parametrize("run", PASSES)
def test_a_pass_takes_whatever_holds_a_circuit(run):
    encoding, built = lcu([1, 1], [QFT(2), QFT(2)]), qafe2.build(qafe2.Cell([1.0, 2.0]), [1.0])
    assert run(encoding) == run(encoding.block)
    assert run(built) == run(built.circuit)
    for wrong, advice in [([gates.h(0)], "Wrap operations"), (QFT, "an instance"), (3, "got a")]:
        with pytest.raises(InputError, match=advice):
            run(wrong)


def defined_again(times):
    @dataclass(frozen=True, eq=False)
    class Mine(Block):
        @property
        def registers(self):
            return Registers(q=2)

        def decompose(self):
            return [[gates.cx(0, 1), gates.ry(0.3, 1), gates.h(0)]] * times

    return Mine()


def test_a_class_that_is_defined_again_has_its_own_gates():
    old, new = defined_again(1), defined_again(5)
    assert old != new
    assert old == type(old)()
    circuits = [Circuit("c", {"q": 2}, block.on(0, 1)) for block in (old, new)]
    assert [count_resources(circuit).cnot for circuit in circuits] == [1, 5]
    both = Circuit("c", {"q": 2}, [old.on(0, 1), new.on(0, 1)])
    assert len(flatten(both).operations) == 18


def test_a_pickle_does_not_carry_the_old_gates(monkeypatch):
    block = QFT(2)
    assert len(block.operations) > 1
    stored = pickle.dumps(block)
    monkeypatch.setattr(QFT, "decompose", lambda self: gates.x(0))
    assert pickle.loads(stored).operations == (gates.x(0),)

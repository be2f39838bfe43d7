import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2_backends import from_json, simulate, to_json
from qafe2_backends.exporting import json_reader
from qafe2_ir import Adjoint, Circuit, InputError, Measure, PostSelect, Repeat, WalshSeries, gates
from qafe2_ir.blocks import QFT, LookupRotation, TableLabeller
from qafe2_ir.operations import MAX_NESTING
from tests.circuits import gates_and_blocks, random_circuit, random_state

DATA = Path(__file__).parent / "data"
SMALL = Circuit("small", {"q": 3}, [QFT(2).on(0, 1), gates.ry(0.5, 2), PostSelect(2), Measure(0)])


@pytest.mark.parametrize("name", gates_and_blocks())
def test_every_block_loads_back_equal(name):
    block = gates_and_blocks()[name]
    loaded = from_json(to_json(block))
    assert loaded == block
    assert type(loaded) is type(block)


@given(st.integers(0, 10**6))
def test_random_circuits_load_back_equal(seed):
    assert from_json(to_json(circuit := random_circuit(seed))) == circuit


def test_a_version_1_file_still_gives_its_state():
    """The file holds every node and block of version 1. Never write it again."""
    circuit = from_json((DATA / "version_1.json").read_bytes())
    saved = json_reader.saved_metadata((DATA / "version_1.json").read_text())["amplitudes"]
    np.testing.assert_allclose(simulate(circuit).amplitudes[:8], np.dot(saved, [1, 1j]), atol=1e-12)


def test_each_block_is_saved_once_however_often_it_runs():
    block = SMALL.operations[0].block
    for _ in range(60):
        block = Circuit("twice", {"q": 2}, [block.on(0, 1), block.on(1, 0)])
    text = to_json(Circuit("long", {"q": 2}, Repeat(10**30, block.on(0, 1))))
    assert len(json.loads(text)["blocks"]) == 62
    assert from_json(text).operations[0].count == 10**30


def test_the_deepest_circuit_and_a_byte_order_mark_load():
    operation = gates.t(0)
    for _ in range(MAX_NESTING):
        operation = Adjoint(operation)
    circuit = Circuit("deep\n\ud800é", {"q": 1}, operation)
    assert from_json("\ufeff" + to_json(circuit)) == circuit
    assert from_json(to_json(circuit).encode("utf-8-sig")) == circuit


@dataclass(frozen=True, eq=False)
class MyLabeller(TableLabeller):
    pass


@pytest.mark.parametrize(
    "block",
    [
        MyLabeller((0, 1, 1, 0)),
        type("QFT", (QFT,), {"decompose": lambda self: gates.h(0), "has_action": False})(2),
        LookupRotation((MyLabeller((0, 1, 1, 0)),), WalshSeries.from_table([0.3, 1.1])),
    ],
)
def test_a_users_own_block_is_saved_as_its_operations(block):
    loaded, start = from_json(to_json(block)), random_state(block.width)
    assert (type(loaded), loaded.name, loaded.registers) == (Circuit, block.name, block.registers)
    np.testing.assert_allclose(simulate(loaded, start).vector(), simulate(block, start).vector())


def document(*blocks):
    return json.dumps({"format": "qafe2.circuit", "version": 1, "blocks": blocks})


def circuit_entry(operations, width=1):
    registers = {"type": "registers", "widths": [["q", width]]}
    parameters = {"name": "c", "registers": registers, "operations": operations, "scratch": 0}
    return {"class": "Circuit", "parameters": parameters}


def call(index):
    return {"type": "call", "block": {"type": "block", "index": index}, "qubits": [0]}


def changed(old, new):
    assert old in to_json(SMALL)
    return to_json(SMALL).replace(old, new)


REFUSED = {
    "empty": ("", "not valid JSON"),
    "cut short": (to_json(SMALL)[:-20], "not valid JSON"),
    "binary": (b"\xff\xfe\x00\xd8\x01", "not valid JSON"),
    "another file": ('{"scale": [1]}', "not a saved circuit"),
    "newer": (changed('"version": 1', '"version": 3'), "version 3 .* install a newer"),
    "no blocks": (document(), "no list"),
    "unknown class": (changed('"QFT"', '"os.system"'), "no block 'os.system'"),
    "unknown node": (changed('"measure"', '"eval"'), "no type 'eval'"),
    "unknown field": (changed('"size"', '"sise"'), "block 0: .*sise"),
    "lost field": (changed(',"values":[0]', ""), "has no 'values'"),
    "repeated key": (changed('"size":2', '"size":2,"size":3'), "key twice"),
    "nan": (changed("0.5", "NaN"), "finite"),
    "huge angle": (changed("0.5", "9" * 400), "damaged in block 1"),
    "qubit outside": (changed('"qubits":[2]', '"qubits":[7]'), "only 3 qubits"),
    "calls itself": (document(circuit_entry([]), circuit_entry([call(1)])), "earlier block"),
    "deep brackets": ("[" * 200_000, "nested too deeply"),
    "deep lists": (changed('"qubits":[2]', '"qubits":' + "[" * 300 + "]" * 300), "too deeply"),
    "deep calls": (
        document(circuit_entry([]), *(circuit_entry([call(i)]) for i in range(2000))),
        "at most 64 levels",
    ),
    "huge register": (document(circuit_entry([], 10**12)), "width of register"),
    "many wide registers": (document(*[circuit_entry([], 10**5)] * 5000), "far more qubits"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_bad_files_are_refused(name):
    text, words = REFUSED[name]
    with pytest.raises(InputError, match=words):
        from_json(text)


def test_an_oversized_file_is_refused(monkeypatch):
    monkeypatch.setattr(json_reader, "MAX_CHARACTERS", 100)
    with pytest.raises(InputError, match="may have 100 characters"):
        from_json(to_json(SMALL))


JUNK = [None, True, -1, 3, 10**30, 0.5, "x", [], [[]], [1, "a"], {}, {"type": "block", "index": 0}]


@settings(max_examples=150)
@given(st.sampled_from(sorted(gates_and_blocks())), st.randoms(use_true_random=True))
def test_any_one_damaged_value_is_refused_or_gives_a_sound_block(name, random):
    saved = json.loads(to_json(gates_and_blocks()[name]))
    holder, key = saved, "blocks"
    while isinstance(holder[key], dict | list) and holder[key] and random.random() < 0.9:
        holder = holder[key]
        key = random.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    holder[key] = random.choice(JUNK)
    try:
        block = from_json(json.dumps(saved))
        operations = block.operations
    except InputError:
        return
    assert from_json(to_json(block)).operations == operations

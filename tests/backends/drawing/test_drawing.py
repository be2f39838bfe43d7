import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends import draw
from qafe2_backends.drawing import display_blocks_in_notebooks
from qafe2_ir import Adjoint, Block, Circuit, Conjugate, Controlled, InputError, PostSelect, gates
from qafe2_ir.blocks import QFT
from tests.circuits import random_circuit
from tests.example_blocks import example_blocks

INNER = Circuit("inner", {"q": 1}, [gates.s(0), gates.h(0)])
CIRCUIT = Circuit(
    "demo",
    {"x": 3, "flag": 1},
    [Controlled(3, Conjugate(QFT(3).on(0, 1, 2), gates.gphase(0.5)), 0), Adjoint(INNER.on(3))],
)


def labels(drawing):
    root = ElementTree.fromstring(drawing.svg())
    return [text.text for text in root.iter("{http://www.w3.org/2000/svg}text")]


def test_the_text_of_a_small_circuit():
    body = [gates.h(3), Controlled(3, QFT(3).on(0, 1, 2)), PostSelect(3)]
    assert str(draw(Circuit("demo", {"x": 3, "flag": 1}, body))).splitlines() == [
        "demo: 4 qubits",
        "             ┌───┐",
        "x[0..2] ═════╡qft╞═══════════",
        "         ┌─┐ └─┬─┘ ┌───────┐",
        "   flag ─┤H├───●───┤ keep 0├─",
        "         └─┘       └───────┘",
    ]


def test_depth_opens_blocks():
    assert labels(draw(CIRCUIT, 0))[-1] == "demo"
    assert {"qft", "qft†", "inner†", "phase(0.5)"} <= set(labels(draw(CIRCUIT, 1)))
    opened = labels(draw(CIRCUIT, 2))
    assert "qft" not in opened
    assert {"P(π/2)", "P(-π/4)", "S†"} <= set(opened)


def test_an_opened_block_shows_its_scratch():
    block = example_blocks()["table_lookup"]
    assert "scratch" not in str(draw(block, 0))
    assert "scratch[0..1]" in str(draw(block, 1))


def test_names_stay_text():
    name = '<script>"&\x1b[2J\n'
    drawing = draw(Circuit(name, {name: 1}, Circuit(name, {"q": 1}).on(0)))
    assert labels(drawing).count('<script>"&?[2J?') == 2
    assert "\x1b" not in str(drawing)
    assert drawing._repr_svg_() == drawing.svg()


def test_a_huge_circuit_is_cut_short_and_says_so():
    block = INNER
    for _ in range(60):
        block = Circuit("twice", {"q": 1}, [block.on(0), block.on(0)])
    drawing = draw(block, 1000, limit=20)
    assert (drawing.boxes, drawing.truncated) == (20, True)
    assert "only the first 20 boxes" in str(drawing)


@given(st.integers(0, 10**6), st.integers(0, 4))
def test_random_circuits_fold_and_keep_every_label(seed, depth):
    drawing = draw(random_circuit(seed), depth, limit=60)
    text = drawing.text(70)
    assert max(map(len, text.splitlines())) <= 70
    assert all(label in text for label in labels(drawing) if label != "»")


def test_an_empty_circuit_draws_and_a_negative_depth_is_refused():
    assert "0 qubits" in str(draw(Circuit("empty", {})))
    with pytest.raises(InputError, match="depth"):
        draw(CIRCUIT, -1)


def test_a_running_ipython_learns_to_show_blocks(monkeypatch):
    shown = {}
    formatters = {"image/svg+xml": SimpleNamespace(for_type=shown.__setitem__)}
    shell = SimpleNamespace(display_formatter=SimpleNamespace(formatters=formatters))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    display_blocks_in_notebooks()
    assert shown[Block](CIRCUIT) == draw(CIRCUIT).svg()

"""Seeded random classical expressions, and our export, against qdk's compiler.

qdk 1.33 departs from the specification: it ignores the width of integers and of constant angles,
indexes a string of bits from the left, skips the inner of two casts, and its ``mod`` is never
negative. Such a form is written for qdk with the specification's meaning spelt out, and constant
angles are left out.
"""

import math
import random
import re

import pytest

from qafe2_backends import from_qasm, to_qasm3
from qafe2_ir import Circuit, Controlled, gates

WIDTH, PER_PROGRAM = 6, 50
MASK = 2**WIDTH - 1
TYPES = {
    "I": "int[16]", "U": f"uint[{WIDTH}]", "B": f"bit[{WIDTH}]", "A": f"angle[{WIDTH}]",
    "F": "float", "L": "bool",
}  # fmt: skip
# <X> is an expression of the type X, and <x> a variable of it, which is never zero.
# <n> is a distance or an index, and <k> a positive literal. A pair is our form and qdk's.
FORMS = {
    "I": [
        "(<I> + <I>)", "(<I> - <I> - <k>)", "(<I> * <k>)", "(<I> / <i>)", "(<I> % <i>)", "(-<I>)",
        "(<i> + <i> * <i>)", "(<i> ** 2)", "int(<U>)", "(<I> / <k>)",
        ("int(<F>)", "(int(<F>) + 0)"), ("int(<L>)", "int(<L> && true)"),
    ],
    "U": [
        "(<U> & <U>)", "(<U> | <U> ^ <u>)", "(<U> >> <n>)", f"uint[{WIDTH}](<B>)",
        f"uint[{WIDTH}](<U> / <u>)", f"uint[{WIDTH}](<U> % <u>)", "(<A> / <a>)",
        ("(~<U>)", f"uint[{WIDTH}]({MASK} - <U>)"),
        ("(<U> << <n>)", f"uint[{WIDTH}]((<U> << <n>) % {MASK + 1})"),
        (f"uint[{WIDTH}](<U> + <U>)", f"uint[{WIDTH}]((<U> + <U>) % {MASK + 1})"),
        (f"uint[{WIDTH}](<U> * <u>)", f"uint[{WIDTH}]((<U> * <u>) % {MASK + 1})"),
    ],
    "B": [
        "(<B> & <B>)", "(<B> | <B>)", "(<B> ^ <B>)", "(<B> >> <n>)", f"bit[{WIDTH}](<U>)",
        f"bit[{WIDTH}](<A>)",
        ("(~<B>)", f'(<B> ^ "{MASK:b}")'),
        ("(<B> << <n>)", f"bit[{WIDTH}](uint[{WIDTH}]((uint[{WIDTH}](<B>) << <n>) % {MASK + 1}))"),
    ],
    "A": [
        "(<A> + <A>)", "(<A> - <A>)", "(-<A>)", "(<A> * <u>)", "(<u> * <A>)", "(<A> / <u>)",
        "(<A> << <n>)", "(<A> >> <n>)", "(~<A>)", "(<A> & <A>)", "(<A> ^ <A>)",
        f"angle[{WIDTH}](<F>)", f"angle[{WIDTH}](<B>)",
    ],
    "F": [
        "(<F> + <F>)", "(<F> - <I>)", "(<F> * <f>)", "(<F> / <f>)", "(<I> / <f>)", "(-<F>)",
        "float(<I>)", "float(<U>)", "(<f> ** 2.0)", "(<F> * pi / <k>)",
    ],
    "L": [
        *(f"(<{x}> {sign} <{x}>)" for x in "IUAF" for sign in ("<", ">=", "==")),
        "(<B> != <B>)", "(<L> && <L>)", "(<L> || <L> && <L>)", "(!<L>)", "bool(<I>)", "bool(<B>)",
        "bool(<A>)", "bool(<u>[<n>])", ("bool(<b>[<n>])", f"bool(<b>[{WIDTH - 1} - <n>])"),
    ],
}  # fmt: skip
# qdk takes the built-in functions only of constants.
CONSTANT_FORMS = {
    "I": [("mod(<i>, <i>)", "(<i> % <i>)"), "int(popcount(<b>))"],
    "U": [f"uint[{WIDTH}](rotl(<u>, <n>))", f"uint[{WIDTH}](rotr(<u>, <n>))"],
    "B": ["rotl(<b>, <n>)", "rotr(<b>, <n>)"],
    "F": ["sin(<f>)", "cos(<f>)", "arctan(<f>)", "floor(<f>)", "ceiling(<f>)", "exp(<f>)"],
}
AS_FLOAT = {"B": f"float(uint[{WIDTH}](%s))", "A": f"float(uint[{WIDTH}](bit[{WIDTH}](%s)))"}


def declarations(rng, prefix):
    def start(kind):
        steps = rng.randint(1, MASK)
        return {
            "I": rng.choice([-1, 1]) * rng.randint(1, 30),
            "U": steps,
            "B": f'"{steps:0{WIDTH}b}"',
            "A": f"tau * {steps} / {MASK + 1}",
            "F": rng.choice([-1, 1]) * round(rng.uniform(0.1, 4), 3),
            "L": rng.choice(["true", "false"]),
        }[kind]

    return "".join(f"{prefix}{TYPES[x]} {x}{k} = {start(x)};\n" for x in TYPES for k in range(4))


def expression(rng, kind, depth, is_constant):
    """Our text and qdk's."""
    if kind in "nk":
        return [str(rng.randrange(WIDTH) + (kind == "k"))] * 2
    if kind.islower() or not depth:
        return [f"{kind.upper()}{rng.randrange(4)}"] * 2
    forms = FORMS[kind]
    if is_constant:
        forms = [form for form in forms if "<A>" not in form] + CONSTANT_FORMS.get(kind, [])
    form = rng.choice(forms)
    texts = [form, form] if isinstance(form, str) else list(form)
    for part in re.findall(r"<(\w)>", texts[0]):
        inner = expression(rng, part, rng.randrange(depth), is_constant)
        texts = [text.replace(f"<{part}>", new, 1) for text, new in zip(texts, inner, strict=True)]
    return texts


@pytest.fixture
def openqasm(monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    return pytest.importorskip("qdk.openqasm")


def by_qdk(openqasm, head, texts):
    body = "".join(f"output float r{at}; r{at} = {text};\n" for at, text in enumerate(texts))
    semantics = openqasm.OutputSemantics.OpenQasm
    return openqasm.run(head + body, shots=1, output_semantics=semantics)[0]


def program(seed):
    """Declarations, and pairs of expressions. Odd seeds try qdk's evaluation of constants."""
    rng, is_constant, pairs = random.Random(seed), bool(seed % 2), []
    head = 'OPENQASM 3.0; include "stdgates.inc";\n' + declarations(rng, "const " * is_constant)
    for kind in rng.choices("IUBFL" if is_constant else "IUBFLA", k=PER_PROGRAM):
        texts = expression(rng, kind, 4, is_constant)
        pairs.append([AS_FLOAT.get(kind, "float(%s)") % text for text in texts])
    return head, pairs


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))]
)
def test_random_expressions_agree_with_qdk(openqasm, seed):
    head, pairs = program(seed)
    circuit = from_qasm(head + "qubit q;" + "".join(f"p({ours}) q;" for ours, _ in pairs))
    wanted = by_qdk(openqasm, head, [theirs for _, theirs in pairs])
    for (text, _), gate, number in zip(pairs, circuit.operations, wanted, strict=True):
        assert gate.parameters[0] == pytest.approx(number, rel=1e-12, abs=1e-12), text


@pytest.mark.parametrize("level", ["native", "lowered"])
def test_qdk_runs_our_export(openqasm, level):
    """The control ends as 1 only if the two halves of the turn have their exact phases."""
    turn = [gates.u3(math.pi, 0, 0, 1), gates.u3(math.pi, 0, 0, 1)]
    body = [gates.h(0), Controlled(0, turn), gates.h(0), gates.x(1), gates.gphase(0.3)]
    program = to_qasm3(Circuit("kick", {"q": 2}, body), level, ancillas=0, measure=True)
    assert set(openqasm.run(program.text, shots=20, as_bitstring=True)) == {"11"}

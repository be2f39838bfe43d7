"""Our parser, against the reference parser of the package openqasm3."""

import re

import openqasm3
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2_backends import from_qasm
from qafe2_backends.importing.qasm.syntax import Parser, descendants
from qafe2_ir import InputError

EVERYTHING = """OPENQASM 3.0;
include "stdgates.inc";
qubit[4] q; qubit γ; qreg r[2]; creg c[2]; bit b = measure γ;
const uint[8] n = 0xF_f + 0b1_0 + 0o7 + 1_000; input angle[4] a; output bit[2] o;
complex[float[32]] z = 1.5e-3 + .5 im - 2im; complex w; bool ok = true; stretch s;
duration d = 1.5 µs + 10dt + durationof({ x $0; });
array[int[8], 2, 2] m = {{1, 2}, {3, 4},};
let view = q[{0, 2}] ++ q[1:2:3] ++ r[:] ++ r[1:];
#pragma vendor thing; with { anything
@label some words
gate g(t, u) x, y { ctrl(1) @ inv @ pow(-t ** 2) @ rz(t / 2) x, y; gphase(u); barrier x; }
def f(qubit[2] x, qreg y[2], bit e, mutable array[int[8], #dim = 2] v,
      readonly array[bool, 3] k) -> bit {
    for int i in [0:2:sizeof(v, 1)] { if (i == 1) continue; else if (i > 2) break; }
    return measure x[0];
}
rx(pi / 2) q[0]; rx(pi / 2) q[0]; cx q[0],
   q[1]; cx q[0], q[1]; x[10ns] q[n - (1)]; negctrl @ gphase(1) q[0];
measure q[0] -> c[0]; c[1] = measure q[1]; measure γ; reset q; barrier; delay[d] q, r;
m[0, 1][2] ^= ~c[0] & "1_0" | !b; n <<= int[4](c) >> 1; f(r, r, b, m, m); bit[2](n);
for uint i in {1, 2} h q[i];
for bit one in c { while (one != 0 && n <= 2 || ok) { end; } }
switch (n) { case 1, 2 { x q; } case 3 { } default { { h q; } } }
box[d] { h $3; } box { }
"""


def test_every_kind_of_statement_has_the_reference_tree_and_line():
    ours, theirs = Parser(EVERYTHING).statements, openqasm3.parse(EVERYTHING).statements
    assert ours == theirs

    def lines(tree):
        gates = (node for node in descendants(tree) if isinstance(node, openqasm3.ast.QuantumGate))
        return [gate.span.start_line for gate in gates]

    assert lines(ours) == lines(theirs)


SIGNS = [sign.name for sign in openqasm3.ast.BinaryOperator]
TERMS = st.sampled_from(["a", "2", "-b", "!c[0]", "~-d", "(e + 1)", "f(1.5)"])


@settings(max_examples=40)
@given(TERMS, st.lists(st.tuples(st.sampled_from(SIGNS), TERMS), max_size=5))
def test_operators_bind_as_in_the_reference(first, others):
    text = f"x = {first} {' '.join(f'{sign} {term}' for sign, term in others)};"
    assert Parser(text).statements == openqasm3.parse(text).statements


RUNNABLE = """include "stdgates.inc"; qubit[2] q; bit[2] c; array[int[8], 2] m = {1, 0};
gate g(t) a { rx(t / 2) a; } def f(qubit a, int k) -> bit { x a; return measure a; }
for int i in [0:1] { pow(2) @ g(m[i]) q[i]; } c[0] = f(q[0], 1); let v = c[0:1];
switch (int(v)) { case 1 { h q; } } if (c == "01") ctrl @ x q[0], q[1]; else m[0] += 1;"""


@pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")
def test_a_program_with_one_token_changed_is_read_or_refused_cleanly():
    tokens, refused = re.findall(r'"[^"]*"|->|[=+]=|\w+|\S', RUNNABLE), 0
    for at in range(len(tokens)):
        for new in ("", "q", "m", "f", "1.5"):
            try:
                from_qasm(" ".join([*tokens[:at], new, *tokens[at + 1 :]]))
            except InputError:
                refused += 1
    assert 4 * len(tokens) < refused < 5 * len(tokens)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cx q[0], q[0];", "distinct"),
        ("cx q[0], q[2];", "index 2 is outside"),
        ("rx(pi / 2) q[0], q[1];", "rx takes 1 angles and 1 qubits"),
        ("cx q[0] q[1];", "unexpected 'q'"),
        ("rx(pi / 2", "unexpected end"),
    ],
)
def test_an_error_after_many_like_statements_has_its_own_line(line, words):
    text = "qubit[2] q;\n" + "cx q[0], q[1]; // fine\nrx(pi / 2) /*\n*/ q[0];\n" * 50 + line
    with pytest.raises(InputError, match=f"line 152: .*{words}"):
        from_qasm(text)

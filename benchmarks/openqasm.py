"""Importing the same gates from OpenQASM 2 and 3. Version 3 should take at most 5 times as long.

Times are processor times in one process, the best of three turns each.

    python benchmarks/openqasm.py
"""

import random
import time

from qafe2_backends import from_qasm

GATES, QUBITS = 10_000, 50
HEADS = {
    2: f'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{QUBITS}];\ncreg c[{QUBITS}];\n',
    3: f'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[{QUBITS}] q;\nbit[{QUBITS}] c;\n',
}
# Each mix has its definitions, and the statements that it draws from.
MIXES = {
    "h, t, cx": ("", ["h {a};", "t {a};", "cx {a}, {b};"]),
    "ccx": ("", ["ccx {a}, {b}, {c};"]),
    "rz, sx, cz, as compiled for a device": ("", ["rz({x}) {a};", "sx {a};", "cz {a}, {b};"]),
    "u3 of three multiples of pi": ("", ["u3(pi*{x}, pi*{y}, -pi*{x}) {a};", "cx {a}, {b};"]),
    "pi/2, defined gates, comments and barriers": (
        "gate turn(t) a, b { cx a, b; rz(t/2) b; cx a, b; }\n",
        ["rx(pi/2) {a}; // a quarter", "turn({x}) {a}, {b};", "cp(-3*pi/8) {a}, {b};",
         "h {a};", "barrier {a}, {b};"],
    ),
}  # fmt: skip


def statements(forms):
    rng = random.Random(0)
    for _ in range(GATES):
        a, b, c = (f"q[{qubit}]" for qubit in rng.sample(range(QUBITS), 3))
        yield rng.choice(forms).format(a=a, b=b, c=c, x=rng.uniform(-3, 3), y=rng.random())


def seconds(text):
    start = time.process_time()
    from_qasm(text)
    return time.process_time() - start


def main():
    readings = {
        2: [f"measure q[{at}] -> c[{at}];" for at in range(QUBITS)],
        3: [f"c[{at}] = measure q[{at}];" for at in range(QUBITS)],
    }
    print(f"| {GATES:,} statements | OpenQASM 2 | OpenQASM 3 | Ratio |\n|---|---|---|---|")
    for name, (definitions, forms) in MIXES.items():
        texts = [
            HEADS[version] + definitions + "\n".join([*statements(forms), *readings[version]])
            for version in (2, 3)
        ]
        two, three = (min(seconds(text) for _ in range(3)) for text in texts)
        print(f"| {name} | {two:.2f} s | {three:.2f} s | {three / two:.1f} |")


if __name__ == "__main__":
    main()

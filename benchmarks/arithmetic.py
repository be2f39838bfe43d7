"""The cost of the arithmetic blocks beside Qualtran's and Qiskit's, and of the oracles.

Qiskit's circuits are compiled in this run. Qualtran's Toffolis are those that version 0.7 reports.

    python benchmarks/arithmetic.py
"""

import math
import time
from random import Random

import numpy as np
from qiskit import synthesis, transpile
from scipy.ndimage import gaussian_filter

from qafe2_backends import probe_state, simulate_sparse
from qafe2_ir import blocks
from qafe2_ir.oracles import WaveDirection, ball_oracle, image_oracle
from qafe2_passes import count_resources

N, SIDE = 20, 2**20


def qiskit_cnots(circuits):
    compiled = [transpile(c, basis_gates=["cx", "u"], optimization_level=1) for c in circuits]
    return f"{min(circuit.count_ops()['cx'] for circuit in compiled):,}" if compiled else ""


def block_table():
    random = Random(0)
    words, constant = [random.getrandbits(N) for _ in range(1024)], 0x55555
    adders = [
        synthesis.adder_modular_v17(N),
        synthesis.adder_ripple_c04(N, "fixed"),
        synthesis.adder_ripple_v95(N, "fixed"),
        synthesis.adder_qft_d00(N, "fixed"),
    ]
    comparator = synthesis.synth_integer_comparator_2s(N, constant, geq=False)
    multipliers = [synthesis.multiplier_qft_r17(N), synthesis.multiplier_cumulative_h18(N)]
    rows = {
        "Add, subtract": (lambda goal: blocks.Add(N, minimise=goal), 19, adders),
        "Controlled add": (lambda goal: blocks.ControlledAdd(N, minimise=goal), 39, []),
        "Add a constant": (lambda _: blocks.AddConstant(N, constant), "", []),
        "Compare": (lambda goal: blocks.LessThan(N, goal), 20, []),
        "Compare with a constant": (
            lambda _: blocks.LessThanConstant(N, constant),
            "",
            [comparator],
        ),
        "Square": (lambda goal: blocks.Square(N, 0, goal), 380, []),
        "Square, top half": (lambda goal: blocks.Square(N, N, goal), 196, []),
        "Multiply": (lambda goal: blocks.Multiply(N, N, 0, goal), 780, multipliers),
        "Multiply, top half": (lambda goal: blocks.Multiply(N, N, N, goal), "", []),
        "Lookup of 1,024 words": (lambda _: blocks.Lookup(words), "1,022", []),
        "The same by select-swap": (lambda _: blocks.SelectSwapLookup(words), 266, []),
    }
    print("| Block | Toffolis | Qualtran | CNOTs | Qiskit |\n|---|---|---|---|---|")
    for name, (build, qualtran, peers) in rows.items():
        toffolis, cnots = (
            count_resources(build("toffoli")).toffoli,
            count_resources(build("cnot")).cnot,
        )
        print(f"| {name} | {toffolis:,} | {qualtran} | {cnots:,} | {qiskit_cnots(peers)} |")


def oracle_table():
    image = gaussian_filter(np.random.default_rng(0).normal(size=(256, 256)), 1.9, mode="wrap") > 0
    corners = np.diff(np.diff(image, axis=0, prepend=False), axis=1, prepend=False).mean()

    def ball(*ball):
        return lambda goal: ball_oracle((SIDE,) * (len(ball) - 1), [ball], minimise=goal)

    def direction(points, kind, tolerance):
        return lambda goal: WaveDirection(points, None, kind, tolerance, goal).turn()

    rows = {
        "Central disc": ball(0.5, 0.5, math.sqrt(0.5 / math.pi)),
        "Disc at (0.3, 0.4)": ball(0.3, 0.4, math.sqrt(0.5 / math.pi)),
        "Central sphere": ball(0.5, 0.5, 0.5, 0.35),
        f"256×256 image, {corners:.2f} corners a pixel": lambda g: image_oracle(image, minimise=g),
    }
    for kind in ("spectral", "rotated"):
        rows[f"Direction, `{kind}`, 256×256, 1e-4"] = direction((256, 256), kind, 1e-4)
        for axes, tolerance in ((2, "1e-4"), (2, "1e-7"), (3, "1e-4")):
            name = f"Direction, `{kind}`, {axes}D, {tolerance}"
            rows[name] = direction((SIDE,) * axes, kind, float(tolerance))
    print(
        "\n| Oracle | CNOTs | on qubits | Toffolis | on qubits | Seconds to count | To simulate |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, build in rows.items():
        started = time.process_time()
        by_cnot = count_resources(block := build("cnot"))
        counted = time.process_time()
        simulate_sparse(block, probe_state(block, 100))
        seconds = f"{counted - started:.1f} | {time.process_time() - counted:.1f}"
        by_toffoli = count_resources(build("toffoli"))
        costs = (
            f"{by_cnot.cnot:,} | {by_cnot.qubits} | {by_toffoli.toffoli:,} | {by_toffoli.qubits}"
        )
        print(f"| {name} | {costs} | {seconds} |", flush=True)


if __name__ == "__main__":
    block_table()
    oracle_table()

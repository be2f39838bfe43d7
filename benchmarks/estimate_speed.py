"""Time and peak memory of ``qafe2 estimate``, as a whole process from start to exit.

The peer is Qiskit's transpile of the literal 32×32 step (literal_paper.py), without its imports and
without writing the circuit. Ours counts more: the step, its loading and two read-outs. Each of our
times is the best of three runs, after one that fills a bytecode cache, as installing would.

    python benchmarks/estimate_speed.py [--no-peer]
"""

import argparse
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from processes import problem, run

from qafe2_backends import to_json
from qafe2_ir import Circuit, Repeat
from qafe2_ir.blocks import QFT

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "qafe2", "estimate", "--json"]
PAPER = ["--scheme", "paper", "--steps"]


def repeated(folder):
    path = folder / "repeated.json"
    path.write_text(to_json(Circuit("repeated", {"q": 16}, Repeat(10**9, QFT(16).on(range(16))))))
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-peer", action="store_true", help="leave out Qiskit's transpile")
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        cases = [
            ("paper, S = 1, 32×32", "", [problem(folder, 32, 32), *PAPER, "1"]),
            ("paper, S = 6, N = 2^20", "10 s, 1 GB", [problem(folder, 2**20), *PAPER, "6"]),
            ("paper, S = 6, 128×128", "10 s, 1 GB", [problem(folder, 128, 128), *PAPER, "6"]),
            ("default, 2^10 a side", "10 s", [problem(folder, 2**10, 2**10)]),
            ("default, 2^20 a side", "10 s", [problem(folder, 2**20, 2**20)]),
            ("default, 32×32, 2^16 strains", "5 s", [problem(folder, 32, 32, members=2**16)]),
            ("16-qubit QFT, 10^9 times", "", [repeated(folder)]),
        ]
        print("| Circuit | CNOTs | Time | Processor time | Peak memory | Goal |")
        print("|---" * 6 + "|")
        run([*COMMAND, *cases[0][2]], folder)
        seconds, cnots = [], []
        for title, goal, arguments in cases:
            best = min(run([*COMMAND, *arguments], folder) for _ in range(3))
            seconds.append(best.seconds)
            cnots.append(json.loads(best.output)["cnot"])
            print(
                f"| {title} | {cnots[-1]:,} | {best.seconds:.2f} s "
                f"| {best.processor_seconds:.2f} s | {best.megabytes:.0f} MB | {goal} |",
                flush=True,
            )
        growth = cnots[4] / cnots[3]
        print(f"\nFrom 2^10 to 2^20 points a side the CNOTs grow {growth:.2f}-fold (goal: 3).")
        if not options.no_peer:
            run([sys.executable, HERE / "literal_paper.py", "4"], folder)
            whole = run([sys.executable, HERE / "literal_paper.py", "32", "32"], folder)
            peer = json.loads(whole.output)
            print(
                f"Qiskit transpiles the literal 32×32 step to {peer['cnot']:,} CNOTs in "
                f"{peer['transpile_seconds']:.1f} s (the whole process: {whole.seconds:.1f} s, "
                f"{whole.processor_seconds:.1f} s of processor time, {whole.megabytes:.0f} MB).\n"
                f"Our whole process is {peer['transpile_seconds'] / seconds[0]:.0f} times faster "
                "than that transpile (goal: 20)."
            )


if __name__ == "__main__":
    main()

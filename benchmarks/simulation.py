"""Processor time and peak memory of ``qafe2 solve`` on large cells, beside a classical solver.

Each is a whole process. Ours builds the circuit, runs it on the built-in simulator, counts it, and
runs the classical solver too, as its judge. This measures a simulator, not a quantum speed-up.

    python benchmarks/simulation.py
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image
from processes import problem, run
from scipy.ndimage import gaussian_filter

SOLVE = [sys.executable, "-m", "qafe2", "solve", "--json", "--cost"]
CLASSICAL = (  # stopped as the judge is, at 3% of the tolerance
    "import sys, qafe2, qafe2.classical;"
    "qafe2.classical.effective_stiffness(qafe2.load_problem(sys.argv[1]).cell, accuracy=3e-5)"
)


def micrograph(folder):
    """Two interlocking phases with no symmetry, so that no Walsh term vanishes."""
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(512, 512)), 8, mode="wrap")
    Image.fromarray(np.uint8(255) * (noise > 0)).save(folder / "cell.png")
    path = folder / "image.toml"
    path.write_text('[cell]\nimage = "cell.png"\nphases = { 0 = 1.0, 255 = 10.0 }\n')
    return path


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        paper = [problem(folder, 128, 128), "--scheme=paper", "--steps=6", "--reference=1"]
        cases = [
            ("paper, 128×128, S = 6, polynomial", paper, "10 s, 2 GB"),
            ("paper, 128×128, S = 6, table", [*paper, "--encoding=table"], "10 s, 2 GB"),
            ("walk, 128×128", paper[:1], ""),
            ("walk, 512×512 image, contrast 10, stiffness", [micrograph(folder)], "60 s, 4 GB"),
        ]
        run([*SOLVE, *cases[-1][1]], folder)  # caches bytecode
        print("| Cell | Qubits | CNOTs | Success | Stress error | Ours | Classical | Goal |")
        print("|---" * 8 + "|")
        for title, arguments, goal in cases:
            peer = run([sys.executable, "-c", CLASSICAL, arguments[0]], folder)
            ours = run([*SOLVE, *arguments], folder)
            found = json.loads(ours.output)
            print(
                f"| {title} | {found['qubits']} | {found['cnot']:,} "
                f"| {found['success_probability']:.2g} | {found['error']:.1e} "
                f"| {ours.processor_seconds:.1f} s, {ours.megabytes:.0f} MB "
                f"| {peer.processor_seconds:.1f} s, {peer.megabytes:.0f} MB | {goal} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

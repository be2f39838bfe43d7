"""Time and peak memory of whole ``qafe2 fe2`` commands on large meshes, beside LU alone.

The body is a cube of quadratic bricks, clamped on one face and sheared on the opposite one. Its
cell is uniform, so the macroscale takes most of the time. The peer is the same command with
multigrid turned off, on up to 100,000 unknowns. Times are processor times.

The goals: 15 divisions a side (89,000 unknowns) take at most 16 times as long as a cube of 12,000
unknowns, in 1.5 GB; and 30 (681,000) solve in 12 GB. 7 and 8 divisions lie either side of 12,000.

    python benchmarks/fe2_macroscale.py [DIVISIONS ...]
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from processes import run

MODEL = """
mesh = {{ box = [14.0, 14.0, 14.0], divisions = [{0}, {0}, {0}], order = 2 }}
boundary.left.displacement = [0, 0, 0]
boundary.right.traction = [0, -1, 0]
cell = {{ physics = "elasticity", grid = [2, 2, 2], modulus = {{ young = 210e3, poisson = 0.3 }} }}
"""
COMMAND = "import sys; from qafe2.cli import main; sys.exit(main(sys.argv[1:]))"
ONLY_LU = "from qafe2.fe2.solver import linear; linear.NARROWEST = float('inf'); "
MOST_FOR_LU = 100_000


def measure(divisions, folder, preamble=""):
    (path := folder / "cube.toml").write_text(MODEL.format(divisions))
    done = run([sys.executable, "-c", preamble + COMMAND, "fe2", path, "--json"], folder)
    return f"{done.processor_seconds:.1f} s, {done.megabytes:,.0f} MB", json.loads(done.output)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("divisions", type=int, nargs="*", default=[7, 8, 15])
    options = parser.parse_args()
    print("| Unknowns | `qafe2 fe2` | With LU alone | Difference in energy |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(8, folder)  # compiles the bytecode
        for divisions in options.divisions:
            cost, found = measure(divisions, folder)
            unknowns, peer = 3 * found["nodes"], "not run | "
            if unknowns <= MOST_FOR_LU:
                peer_cost, judge = measure(divisions, folder, ONLY_LU)
                peer = f"{peer_cost} | {abs(found['energy'] / judge['energy'] - 1):.0e}"
            print(f"| {unknowns:,} | {cost} | {peer} |", flush=True)


if __name__ == "__main__":
    main()

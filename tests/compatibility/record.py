"""Record a release. Run this once, in the release's own checkout:

python -m tests.compatibility.record tests/compatibility/VERSION
"""

import contextlib
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from qiskit import qasm2
from qiskit_aer import AerSimulator

import qafe2
from tests.compatibility import runs, surface
from tests.example_blocks import example_blocks

FENCE = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SIGNED_EXPORTS = {
    "moments": ("elastic.toml", {"scheme": "moments", "steps": 1}),
    "void": ("porous.toml", {"steps": 0}),
    "walk": ("line.toml", {"steps": 1}),
}


def save_circuits(folder):
    """Save a block of each class and a solver of each scheme, and give their states."""
    for number, block in enumerate(example_blocks().values()):
        qafe2.export(block, folder / f"{type(block).__name__}_{number}.json")
    for readout in folder.glob("*.readout.json"):
        readout.unlink()
    for scheme in ("walk", "fixed-point", "paper"):
        qafe2.export(qafe2.build("problem.toml", scheme=scheme, steps=2), folder / f"{scheme}.json")
    qafe2.export(qafe2.build("elastic.toml", steps=1), folder / "elastic.json")
    circuits = sorted(path for path in folder.glob("*.json") if ".readout" not in path.name)
    return {path.name: surface.fingerprint(path.read_text()) for path in circuits}


def save_signed_readout(folder, name):
    """Save a signed export's read-out file and Aer's counts, and give what they decode to."""
    problem, settings = SIGNED_EXPORTS[name]
    written = qafe2.export(qafe2.build(problem, **settings), f"{name}.qasm", signed=True)
    counts = {}
    for listing in written.readout["circuits"]:
        job = AerSimulator().run(qasm2.load(listing["file"]), shots=10**4, seed_simulator=1)
        counts[listing["file"]] = job.result().get_counts()
    readout, counts_file = folder / f"{name}.readout.json", folder / f"{name}.counts.json"
    shutil.copy(written.readout_path, readout)
    counts_file.write_text(json.dumps(counts))
    return surface.output(f"decode {readout} {counts_file}")


def save_checkpoint(folder, name):
    """Save a run's checkpoint after its first load step, and give the run's final result."""

    def keep_first(step):
        if not (folder / f"{name}.npz").exists():
            shutil.copy(f"{name}.npz", folder)

    solution = runs.solve(name, checkpoint=f"{name}.npz", on_step=keep_first)
    return {"reactions": solution.reactions, "displacement": solution.displacement.tolist()}


def record(folder):
    pages = [Path("README.md"), *sorted(Path("docs").glob("*.md"))]
    parts = {"snippets": {page.name: FENCE.findall(page.read_text("utf-8")) for page in pages}}
    saved, signed, checkpoints = (folder / name for name in ("saved", "signed", "checkpoints"))
    for subfolder in (saved, signed, checkpoints):
        subfolder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        parts["outputs"] = {command: surface.output(command) for command in surface.COMMANDS}
        parts["states"] = save_circuits(saved)
        parts["decoded"] = {name: save_signed_readout(signed, name) for name in SIGNED_EXPORTS}
        parts["resumed"] = {name: save_checkpoint(checkpoints, name) for name in runs.RUNS}
    for name, part in (parts | {"names": surface.names(), "flags": surface.flags()}).items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in part.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())

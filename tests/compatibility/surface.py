"""What a release promises, as data. Run this in the release's checkout to record it:

python -m tests.compatibility.surface FOLDER
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import numpy as np
import typer

import qafe2
from qafe2.cli import app, main
from qafe2_backends import from_json, simulate

PACKAGES = [
    *("qafe2", "qafe2.cells", "qafe2.fe2", "qafe2_backends", "qafe2_passes"),
    *("qafe2_ir", "qafe2_ir.blocks", "qafe2_ir.walsh", "qafe2_ir.gates"),
]
PROBLEM = """\
[cell]
grid = [4, 8]
size = [1.0, 1.5]
modulus = "2 + sin(2*pi*x0) * cos(4*x1)"
[load]
strain = [[0.01, -0.02], [1.0, 0.5], [0.0, 3.0]]
"""
MODEL = """\
[mesh]
file = "strip.inp"
[cell]
grid = [2, 2]
shape = "laminate"
[boundary.left]
displacement = 0.0
[boundary.right]
traction = 1.0
"""
STRIP = "*Node\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n*Element, type=CPS4\n1, 1, 2, 3, 4\n"
INPUTS = {
    "problem.toml": PROBLEM,
    "disc.toml": '[cell]\ngrid = [16, 16]\nshape = "disc"\n',
    "line.toml": "[cell]\ngrid = 8\nshape = 'laminate'\nfraction = 0.375\n[load]\nstrain = -1.0\n",
    "model.toml": MODEL,
    "strip.inp": STRIP,
}
COMMANDS = [
    "solve problem.toml",
    "solve problem.toml --scheme fixed-point --steps 3",
    "solve problem.toml --scheme paper --steps 2",
    "solve disc.toml",
    "solve line.toml --shots 100000 --seed 1",
    "solve line.toml --steps 2 --shots 50 --rounds 2 --seed 1",
    "estimate problem.toml",
    "estimate line.toml --compare",
    "estimate line.toml --sweep grid=16,1024",
    "estimate model.toml",
    "export line.toml --steps 2 -o line.qasm",
    "check line.toml --steps 1 --backend builtin",
    "fe2 model.toml",
]


def arguments(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in listed]


def names():
    """Each public name and attribute, with its arguments if it takes any."""
    found = {"qafe2.problem:load_problem": arguments(qafe2.load_problem)}
    for package in map(importlib.import_module, PACKAGES):
        own = (n for n, x in vars(package).items() if inspect.getmodule(x) is package)
        for name in getattr(package, "__all__", None) or own:
            value, path = getattr(package, name), f"{package.__name__}:{name}"
            is_function = inspect.isfunction(value) or inspect.isclass(value)
            found[path] = arguments(value) if is_function else None
            if inspect.isclass(value) and not issubclass(value, Exception):
                found |= {f"{path}.{key}": listed for key, listed in attributes(value).items()}
    return found


def attributes(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = dict.fromkeys(fields)
    for name, value in inspect.getmembers(kind):
        found[name] = arguments(value) if inspect.isroutine(value) else None
    return {name: listed for name, listed in found.items() if not name.startswith("_")}


def flags():
    commands = typer.main.get_command(app).commands.items()
    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
        for name, command in commands
    }


def output(command):
    """The JSON that a command prints, run in the current folder."""
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*command.split(), "--json"]) == 0
    return json.loads(printed.getvalue())


def fingerprint(text):
    """A few random projections of a saved circuit's result, which keep its phase."""
    circuit, random = from_json(text), np.random.default_rng(0)
    start = None if circuit.finished else random.normal(size=2**circuit.width)
    amplitudes = simulate(circuit, start).amplitudes
    return (random.normal(size=(3, len(amplitudes))) @ amplitudes).view(float).tolist()


def record(folder, examples):
    """``examples`` are blocks to save, at least one of each class."""
    docs = [Path("README.md"), *sorted(Path("docs").glob("*.md"))]
    pattern = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
    snippets = {page.name: pattern.findall(page.read_text("utf-8")) for page in docs}
    saved = folder / "saved"
    saved.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(saved):
        outputs = {command: output(command) for command in COMMANDS}
        for number, block in enumerate(examples):
            qafe2.export(block, f"{type(block).__name__}_{number}.json")
            Path(f"{type(block).__name__}_{number}.readout.json").unlink()
        for scheme in ("walk", "fixed-point", "paper"):
            qafe2.export(qafe2.build("problem.toml", scheme=scheme, steps=2), f"{scheme}.json")
        for name in [*INPUTS, "line.qasm", "line.readout.json"]:
            Path(name).unlink()
    circuits = sorted(path for path in saved.glob("*.json") if ".readout" not in path.name)
    states = {path.name: fingerprint(path.read_text()) for path in circuits}
    parts = {"names": names(), "flags": flags(), "outputs": outputs, "states": states}
    for name, part in (parts | {"snippets": snippets}).items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in part.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    from tests.example_blocks import example_blocks

    record(Path(sys.argv[1]).resolve(), example_blocks().values())

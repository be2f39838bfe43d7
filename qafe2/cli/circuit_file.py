"""The circuit behind a command's FILE."""

from __future__ import annotations

import os
from pathlib import Path

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.circuits.readout.experiment import Experiment
from qafe2.cli import output
from qafe2.cli.input_file import MAX_CIRCUIT_BYTES, circuit_format, load_input
from qafe2.cli.options import Overrides, Values
from qafe2.files.plain_readouts import with_saved_readout
from qafe2.files.problem.problem_file import Problem
from qafe2.files.text import located, read_text
from qafe2.homogenisation.cell_warnings import messages_of
from qafe2.homogenisation.plan import make_plan
from qafe2.homogenisation.request import read_request
from qafe2_backends.exporting.json_reader import saved_metadata
from qafe2_ir import Block, InputError


def load_circuit(path: Path, overrides: Overrides, values: Values = None) -> Block:
    """A problem's circuit, or a saved one."""
    loaded = load_input(path, overrides, values)
    return _build(loaded).circuit if isinstance(loaded, Problem) else loaded


def load_solver(
    path: Path, overrides: Overrides, values: Values = None
) -> StressCircuit | Experiment | Block:
    """The same, with the key to its stresses if it has one."""
    if isinstance(loaded := load_input(path, overrides, values), Problem):
        return _build(loaded)
    if circuit_format(path) != "json":
        return loaded
    with located(path):
        return with_saved_readout(loaded, saved_metadata(read_text(path, MAX_CIRCUIT_BYTES)))


def refuse_to_overwrite(source: Path, *outputs: Path) -> None:
    for path in outputs:
        if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
            raise InputError(f"writing {path} would destroy the input; give another name to -o")


def _build(problem: Problem) -> StressCircuit | Experiment:
    plan = make_plan(read_request(problem))
    said = messages_of(plan)
    output.print_notes(said.notes, said.warnings)
    return plan.experiment.built

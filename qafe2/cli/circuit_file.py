"""The circuit behind a command's FILE."""

from __future__ import annotations

import os
from pathlib import Path

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.circuits.readout.experiment import Experiment
from qafe2.cli import output
from qafe2.cli.input_file import MAX_CIRCUIT_BYTES, circuit_format, load_subject
from qafe2.cli.options import Overrides
from qafe2.files.exports import with_saved_readout
from qafe2.files.problem.problem_file import Problem
from qafe2.files.text import located, read_text
from qafe2.homogenisation.request import Request
from qafe2_backends.exporting.json_reader import saved_metadata
from qafe2_ir import Block, InputError


def load_circuit(path: Path, overrides: Overrides) -> Block:
    """A problem's circuit, or a saved one."""
    subject = load_subject(path, overrides)
    return _build(subject).circuit if isinstance(subject, Problem) else subject


def load_solver(path: Path, overrides: Overrides) -> StressCircuit | Experiment | Block:
    """The same, with the key to its stresses if it has one."""
    if isinstance(subject := load_subject(path, overrides), Problem):
        return _build(subject)
    if circuit_format(path) != "json":
        return subject
    with located(path):
        return with_saved_readout(subject, saved_metadata(read_text(path, MAX_CIRCUIT_BYTES)))


def refuse_to_overwrite(source: Path, *outputs: Path) -> None:
    for path in outputs:
        if os.path.exists(path) and os.path.exists(source) and path.samefile(source):
            raise InputError(f"writing {path} would destroy the input; give another name to -o")


def _build(problem: Problem) -> StressCircuit | Experiment:
    plan = Request.of(problem, None, None, {}).plan()
    output.print_notes(plan.notes, plan.warnings())
    return plan.experiment.built

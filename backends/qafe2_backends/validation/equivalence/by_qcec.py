"""Comparing two circuits with MQT QCEC, by decision diagrams and the ZX-calculus."""

from __future__ import annotations

import json
import math
import subprocess
import sys
from pathlib import Path

from qafe2_backends.dependencies import MissingSDKError, require
from qafe2_backends.simulators.memory import machine_memory
from qafe2_backends.validation.equivalence.answer import Equivalence, Question, UndecidedError
from qafe2_backends.validation.equivalence.written_out import written_out
from qafe2_ir import GATES, Gate

_QCEC_TOLERANCE = 1e-8


def by_qcec(question: Question) -> Equivalence:
    """Run QCEC in a process of its own, since QCEC's time limit cannot interrupt a step."""
    try:
        require("a further check", {"mqt.qcec": "mqt.qcec"})
    except MissingSDKError as error:
        raise UndecidedError(str(error)) from None
    *runs, wires = written_out(question)
    job = {
        "circuits": [
            [(GATES[g.name].base, g.name, g.qubits, g.parameters) for g in run if g.qubits]
            for run in runs
        ],
        "width": question.one.width,
        "wires": wires,
        "find_phase": not question.up_to_phase,
        "timeout": question.timeout,
        "memory": machine_memory() // 2,
    }
    found, failure = _run_worker(json.dumps(job), question.timeout)
    how = "by MQT QCEC"
    match found:
        case ["not_equivalent"] if question.tolerance <= _QCEC_TOLERANCE:
            return question.different("qcec", how)
        case ["not_equivalent"]:
            raise UndecidedError("MQT QCEC finds a difference, which may be within the tolerance")
        case ["equivalent"] if question.up_to_phase:
            return question.equal("qcec", how)
        case ["equivalent"]:
            raise UndecidedError(f"MQT QCEC finds them equal up to a global phase, then {failure}")
        case ["equivalent", phase]:
            ours, theirs = map(_global_phase, runs)
            lenient = question._replace(tolerance=max(question.tolerance, _QCEC_TOLERANCE))
            return lenient.equal_but_for(float(phase) + ours - theirs, "qcec", how)
        case [guess]:
            raise UndecidedError(f"MQT QCEC answers {guess.replace('_', ' ')!r}, which is no proof")
    raise UndecidedError(f"MQT QCEC {failure}")


def _global_phase(run: list[Gate]) -> float:
    """The sum of the ``gphase`` gates, which QCEC would ignore."""
    return math.fsum(float(gate.parameters[0]) for gate in run if gate.name == "gphase")


def _run_worker(job: str, timeout: float) -> tuple[list[str], str]:
    """The findings that the worker printed, and why there are no more."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("qcec_worker.py"))]
    try:
        done = subprocess.run(
            command, input=job.encode(), capture_output=True, timeout=timeout, check=False
        )
    except subprocess.TimeoutExpired as late:
        printed, failure = late.stdout or b"", f"runs out of its {timeout:g} s"
    else:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        printed, failure = done.stdout, f"fails with status {done.returncode}: {last_words}"
    lines = printed.decode(errors="replace").splitlines()
    return [line.removeprefix("found ") for line in lines if line.startswith("found ")], failure

"""Options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer
from typer.core import TyperCommand, TyperGroup

from qafe2.circuits.schemes import SCHEMES
from qafe2_ir import InputError

ProblemFile = Annotated[Path, typer.Argument(metavar="FILE", help="A problem file.")]
CircuitFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="A problem file, or a .json, .qasm or .qpy circuit.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
BackendName = Annotated[
    str, typer.Option("--backend", help="builtin, qiskit, cirq, pennylane or tket.")
]
Shots = Annotated[
    int | None, typer.Option(help="Measure this many times, in place of reading the state.")
]
Seed = Annotated[int | None, typer.Option(help="Makes the shots repeatable.")]
Workers = Annotated[
    int | None, typer.Option(help="Run independent circuits in this many processes.")
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run them on this Dask scheduler.")
]
Check = Annotated[
    bool, typer.Option("--check/--no-check", help="Judge the result by a classical solver.")
]
Optimise = Annotated[
    str | None, typer.Option(metavar="cnot|t", help="First minimise the CNOTs, or the T gates.")
]
Values = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Bind a parameter. Repeat it for several."),
]
LoadSteps = Annotated[int | None, typer.Option(help="Apply a model's load in so many equal steps.")]
LoadPath = Annotated[
    str | None,
    typer.Option(metavar="LOADS", help="Multiples of a model's load to visit, as in 1,0,-1."),
]
ReuseQubits = Annotated[
    bool,
    typer.Option(
        "--reuse-qubits", help="Measure and reset each post-selected qubit after its last use."
    ),
]
OutFolder = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write results here.")]

Overrides: TypeAlias = dict[str, Any]

_SOLVER_FLAGS: dict[str, tuple[Any, str]] = {
    "scheme": (str | None, f"One of {', '.join(SCHEMES)}."),
    "tolerance": (float | None, "Relative error of the mean stress."),
    "steps": (int | None, "In place of the number that the tolerance gives."),
    "reference": (float | None, "The reference modulus of fixed-point and paper."),
    "encoding": (str | None, "walsh or table; for paper: polynomial, extended or table."),
    "degree": (int | None, "Degree of the paper's fitted modulus."),
    "green_degrees": (tuple[int, int] | None, "Degrees of the paper's fitted Green's operator."),
    "contrast": (float | None, "Plan the error budget for at least this contrast."),
    "form": (str | None, "The form of moments: primal or dual."),
    "clusters": (int | None, "Clusters of similar pixels, for nonlinear phases."),
    "patches": (int | None, "Square tiles a side, in place of clusters."),
    "minimise": (str | None, "qubits, cnot or toffoli: what constructions are chosen for."),
    "max_qubits": (int | None, "Pass over constructions that need more qubits."),
    "exchange": (str | None, "The paper's exchange: fan or gray."),
}


class Command(TyperCommand):
    """A command whose help shows no type beside a flag, since a flag takes no value."""

    def get_params(self, ctx: Any) -> Any:
        return _with_bare_flags(super().get_params(ctx))


class Group(TyperGroup):
    """The program's group of commands, whose help shows no type beside a flag."""

    def get_params(self, ctx: Any) -> Any:
        return _with_bare_flags(super().get_params(ctx))


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def executor(workers: int | None, dask: str | None) -> AbstractContextManager[Executor | None]:
    """The executor that ``--workers`` or ``--dask`` asks for."""
    from qafe2.homogenisation.executors import dask_executor, process_executor

    if dask is None:
        return nullcontext() if workers is None or workers == 1 else process_executor(workers)
    if workers is not None:
        raise InputError("--workers and --dask cannot be combined; give one")
    return dask_executor(dask)


def with_solver_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's ``overrides`` parameter by one flag for each key of ``[solver]``.

    The command receives the flags that were given.
    """
    signature = inspect.signature(command, eval_str=True)
    own = [value for name, value in signature.parameters.items() if name != "overrides"]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind, typer.Option(help=text, rich_help_panel="Solver")],
        )
        for name, (kind, text) in _SOLVER_FLAGS.items()
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _SOLVER_FLAGS}
        command(
            overrides={k: value for k, value in given.items() if value is not None}, **arguments
        )

    vars(wrapper)["__signature__"] = signature.replace(parameters=own + flags)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return wrapper

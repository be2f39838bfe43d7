"""The two ways to give a model: as a ``Model``, or as the path of a model file."""

from __future__ import annotations

import os
from typing import Any

from qafe2.fe2.model.model import Model
from qafe2_ir import InputError

ModelLike = Model | str | os.PathLike[str]


def load_model(path: str | os.PathLike[str], **solver_overrides: Any) -> Model:
    """Read a model file.

    Args:
        path: A TOML file with a ``[mesh]`` table. The files that it names are found beside it.
        **solver_overrides: Settings that win over its ``[solver]`` table, unless they are None.

    Examples:
        >>> from qafe2.fe2 import load_model
        >>> from pathlib import Path
        >>> _ = Path("plate.toml").write_text('''
        ... mesh = { rectangle = [2.0, 1.0], divisions = [4, 2] }
        ... cell = { shape = "square", grid = [8, 8] }
        ... boundary.left.displacement = 0.0
        ... ''')
        >>> load_model("plate.toml").mesh.element_count
        8
    """
    from qafe2.fe2.model.model_file import read_model

    return read_model(path, solver_overrides)


def as_model(model: ModelLike, solver_overrides: dict[str, Any]) -> Model:
    """The given model, or the model in the given file, with the overrides applied."""
    if isinstance(model, str | os.PathLike):
        return load_model(model, **solver_overrides)
    if isinstance(model, Model):
        return model.updated(**solver_overrides)
    raise InputError(f"expected a Model or the path of a model file; got {model!r:.80}")

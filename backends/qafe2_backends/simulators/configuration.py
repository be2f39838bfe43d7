"""Describing a backend in plain values, so that a stored run can tell it from another."""

from __future__ import annotations

import inspect
from typing import Any

from qafe2_backends.simulators.backend import Backend


def configuration(backend: Backend) -> dict[str, Any]:
    """The numbers and words that a backend was made with, and its simulator's kind and noise.

    An attribute counts if the constructor has an argument of the same name. That leaves out
    counters and caches, which change as the backend runs.
    """
    arguments = inspect.signature(type(backend)).parameters
    given = {name: getattr(backend, name, None) for name in arguments}
    described: dict[str, Any] = {
        name: value for name, value in given.items() if isinstance(value, str | int | float)
    }
    if (simulator := given.get("simulator")) is not None:
        name = getattr(simulator, "name", None)
        described["simulator"] = name if isinstance(name, str) else type(simulator).__name__
        described["noise"] = _noise(simulator)
    return described


def _noise(simulator: Any) -> Any:
    """The noise model of one of Aer's simulators or samplers, or of one of Cirq's simulators."""
    options = getattr(simulator, "options", None)
    model = getattr(options, "noise_model", None)
    model = model or getattr(options, "backend_options", {}).get("noise_model")
    if model is not None:
        # Aer gives each error a random id.
        return [error | {"id": None} for error in model.to_dict(serializable=True)["errors"]]
    noise = getattr(simulator, "noise", None)
    # The default repr holds an address, which differs in each process.
    return type(noise).__name__ if " at 0x" in repr(noise) else repr(noise)

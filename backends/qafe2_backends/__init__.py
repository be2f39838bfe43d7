"""Running, exporting, comparing and drawing circuits. Importing this imports no SDK."""

from qafe2_backends.backend import Backend, BuiltinBackend
from qafe2_backends.registry import backend_names, get_backend
from qafe2_backends.samples import Samples
from qafe2_backends.simulator import simulate
from qafe2_backends.state import State

__all__ = [
    "Backend",
    "BuiltinBackend",
    "Samples",
    "State",
    "backend_names",
    "get_backend",
    "simulate",
]

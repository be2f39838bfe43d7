"""Finding a backend by its name."""

from __future__ import annotations

from qafe2_backends.sdks.cirq_backend import CirqBackend
from qafe2_backends.sdks.pennylane_backend import PennyLaneBackend
from qafe2_backends.sdks.qiskit_backend import QiskitBackend
from qafe2_backends.sdks.tket_backend import TketBackend
from qafe2_backends.simulators.backend import Backend, BuiltinBackend
from qafe2_backends.simulators.sparse import SparseBackend
from qafe2_ir import InputError

ENTRY_POINT_GROUP = "qafe2.backends"

_CLASSES = BuiltinBackend, QiskitBackend, CirqBackend, PennyLaneBackend, TketBackend, SparseBackend
_OWN_BACKENDS: dict[str, type[Backend]] = {kind.name: kind for kind in _CLASSES}


def backend_names() -> list[str]:
    """The names of the project's backends, SDK installed or not, then of other packages' backends.

    Examples:
        >>> from qafe2_backends import backend_names
        >>> {"builtin", "qiskit", "cirq", "pennylane", "tket"} <= set(backend_names())
        True
    """
    from importlib.metadata import entry_points

    registered = entry_points(group=ENTRY_POINT_GROUP).names
    return [*_OWN_BACKENDS, *sorted(registered.difference(_OWN_BACKENDS))]


def get_backend(backend: str | Backend = "builtin") -> Backend:
    """The backend of this name, with its default settings.

    Args:
        backend: One of ``backend_names()``. A ``Backend`` is returned as it is.

    Raises:
        InputError: If the name is unknown, or its SDK is not installed.

    Examples:
        >>> from qafe2_backends import get_backend
        >>> get_backend("sparse")
        <SparseBackend 'sparse'>
    """
    if isinstance(backend, Backend):
        return backend
    if not isinstance(backend, str):
        raise InputError(
            f"backend must be a name or a Backend; got {backend!r}. Wrap an SDK's simulator in "
            "its backend, as in QiskitBackend(simulator)"
        )
    return _OWN_BACKENDS[backend]() if backend in _OWN_BACKENDS else _registered(backend)


def _registered(name: str) -> Backend:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            made = entry.load()()
        except Exception as error:
            raise InputError(
                f"the backend {name!r}, registered as {entry.value}, failed to load: {error}"
            ) from error
        if not isinstance(made, Backend):
            raise InputError(f"the entry point {entry.value} must give a Backend; got {made!r}")
        return made
    raise InputError(f"backend must be one of {', '.join(backend_names())}; got {name!r}")

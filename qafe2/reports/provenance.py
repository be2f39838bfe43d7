"""The versions behind a result."""

from __future__ import annotations

import platform
from contextlib import suppress
from importlib import metadata

from qafe2.version import __version__

_SDK_PACKAGES = {
    "qiskit": ("qiskit", "qiskit-aer"),
    "cirq": ("cirq-core", "qsimcirq"),
    "pennylane": ("pennylane", "pennylane-lightning"),
    "tket": ("pytket", "pytket-qulacs"),
}


def versions(backend: str = "builtin") -> dict[str, str]:
    """The versions of this package, of Python, and of the libraries that did the arithmetic."""
    found = {"qafe2": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", *_SDK_PACKAGES.get(backend, ())):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def version_line(backend: str = "builtin") -> str:
    return ", ".join(f"{name} {version}" for name, version in versions(backend).items())

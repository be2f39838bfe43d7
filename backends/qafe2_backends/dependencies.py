"""Checking that an optional package is installed, without importing it."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec

from qafe2_ir import InputError


class MissingSDKError(InputError):
    """An optional SDK is not installed."""


def require(purpose: str, packages: Mapping[str, str]) -> None:
    """Raise an error with the install command, unless every module can be found.

    ``packages`` maps each module to the name under which pip installs it.
    """
    for module in packages:
        try:
            found = find_spec(module) is not None
        except ImportError:
            found = False
        if not found:
            raise MissingSDKError(
                f"{purpose} needs {module}, which is not installed; run: "
                f"python -m pip install {' '.join(packages.values())}"
            )

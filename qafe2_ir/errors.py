"""The two kinds of failure that every package reports."""

from __future__ import annotations

import re
from collections.abc import Collection

_MOST_LISTED = 12


class InputError(ValueError):
    """The caller's input breaks a rule. The message names the place, the rule and the value.

    Examples:
        >>> from qafe2_ir import gates
        >>> gates.cx(1, 1)
        Traceback (most recent call last):
        qafe2_ir.errors.InputError: cx: qubit 1 is used twice...
    """


class ComputationError(RuntimeError):
    """The input was good, but the computation did not give a usable answer."""


class UnboundError(InputError):
    """A parameter has no value."""

    @classmethod
    def of(cls, problem: str, names: Collection[str]) -> UnboundError:
        """The error that states ``problem``, and names the parameters that cause it."""
        verb = "parameter {} is" if len(names) == 1 else "parameters {} are"
        return cls(f"{problem}: the {verb.format(listed(names))} unbound; give values with bind")


def in_order(names: Collection[str]) -> list[str]:
    """Names sorted with ``θ[2]`` before ``θ[10]``."""
    return sorted(names, key=lambda name: (re.sub("[0-9]+", lambda n: n[0].zfill(20), name), name))


def listed(names: Collection[str]) -> str:
    """Some names for a message, and how many more there are."""
    shown = ", ".join(f"{name!r:.80}" for name in in_order(names)[:_MOST_LISTED])
    return shown + (f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else "")

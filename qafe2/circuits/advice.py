"""Advice for errors and warnings, made of only the remedies that apply."""

from __future__ import annotations

from collections.abc import Mapping


def any_of(remedies: Mapping[str, object]) -> str:
    """The remedies whose conditions are true, as alternatives in a sentence.

    Examples:
        >>> from qafe2.circuits.advice import any_of
        >>> any_of({"more shots": True, "fewer steps": False, "fewer patches": True})
        'more shots or fewer patches'
    """
    *others, last = (remedy for remedy, applies in remedies.items() if applies)
    return f"{', '.join(others)} or {last}" if others else last

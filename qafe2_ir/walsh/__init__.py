"""Real functions of a register as sparse Walsh series, and ways to find short ones.

A rotation by a function costs about one CNOT for each term of its series. Start with ``series``.
``approximation`` and ``powers`` find series, and ``ladder`` orders the terms as gates.
"""

from qafe2_ir.walsh.approximation import approximate_function, truncate_tables
from qafe2_ir.walsh.series import MAX_TERMS, SeriesTooLargeError, WalshSeries

__all__ = [
    "MAX_TERMS",
    "SeriesTooLargeError",
    "WalshSeries",
    "approximate_function",
    "truncate_tables",
]

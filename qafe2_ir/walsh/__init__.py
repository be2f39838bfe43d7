"""Real functions of a register as sparse Walsh series, and ways to find short ones."""

from qafe2_ir.walsh.approximation import approximate_function, truncate_tables
from qafe2_ir.walsh.series import MAX_TERMS, SeriesTooLargeError, WalshSeries

__all__ = [
    "MAX_TERMS",
    "SeriesTooLargeError",
    "WalshSeries",
    "approximate_function",
    "truncate_tables",
]

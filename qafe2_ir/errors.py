"""The two kinds of failure that every package reports."""


class InputError(ValueError):
    """The caller's input breaks a rule. The message names the place, the rule and the value."""


class ComputationError(RuntimeError):
    """The input was good, but the computation did not give a usable answer."""

"""The two kinds of failure that every package reports."""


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

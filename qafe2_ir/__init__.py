from qafe2_ir.errors import ComputationError, InputError

__all__ = ["ComputationError", "InputError"]

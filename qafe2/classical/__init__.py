"""Classical FFT solvers. They judge the circuits, and never feed them."""

from qafe2.classical.conjugate_gradients import effective_stiffness, local_solutions
from qafe2.classical.full_field import full_field_stress

__all__ = ["effective_stiffness", "full_field_stress", "local_solutions"]

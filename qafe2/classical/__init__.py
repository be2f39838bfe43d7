"""Classical FFT solvers. They judge the circuits, and never feed them."""

from qafe2.classical.conjugate_gradients import effective_stiffness

__all__ = ["effective_stiffness"]

"""Nonlinear cells, by the variational secant method on patches.

Start with ``solver.py``. It runs the secant ``iteration.py``, each of whose steps solves
``linear_cells.py``, and returns the result in ``solution.py``. ``plan.py`` plans one linear solve,
``patch_error.py`` measures what the patches lose, and ``tangents.py`` serves the macroscale.
"""

"""Nonlinear cells, by the variational secant method on patches."""

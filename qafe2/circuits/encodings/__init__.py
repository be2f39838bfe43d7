"""Turning a cell's modulus into rotations."""

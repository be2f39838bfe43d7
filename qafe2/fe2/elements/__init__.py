"""Finite elements on a mesh: shape functions, quadrature and assembly.

Start at ``space``, which turns displacements into strains, and stresses into forces. ``lagrange``
has the reference elements, ``gradient`` assembles, and ``surface`` integrates over boundaries.
``rigid_motions`` checks that the supports hold the body, and ``memory`` that the machine does.
"""

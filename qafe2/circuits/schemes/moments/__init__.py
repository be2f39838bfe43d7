"""The ``moments`` scheme: the stiffness from the Chebyshev moments of the walk."""

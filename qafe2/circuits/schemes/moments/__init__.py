"""The ``moments`` scheme: the stiffness from the Chebyshev moments of the walk.

Start with ``scheme.py``, then ``circuits.py`` for the gates and ``experiment.py`` for running them.
From the state, ``simulation.py`` finds the moments and ``convergence.py`` decides when they are
enough. ``decoder.py`` turns moments into a stiffness, by ``quadrature.py`` if they are exact and by
``estimator.py`` if they were sampled. ``costs.py`` allots the error among the moments.
"""

"""Everything that builds a cell's circuits and reads their results.

Start with ``settings.py``, the user's choices, and then ``schemes/``, the solvers. A scheme splits
the tolerance (``budget.py``), turns the moduli into rotations (``encodings/``) and the Green's
operator into a reflection (``green.py``), on the register that ``grid.py`` lays out.
``construction.py`` picks the cheapest way to build each part. The scheme then hands over an
``Experiment``, which ``readout/`` runs and decodes.
"""

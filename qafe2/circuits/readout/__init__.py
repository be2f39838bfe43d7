"""Loading strains into a solver's circuit, and reading stresses out of it.

Start with ``experiment.py``: an ``Experiment`` takes ``Loads`` and gives a ``Reading``, both in
``reading.py``. ``measuring.py`` chooses between the state, shots (``sampling.py``, ``decoder.py``,
``mitigation.py``) and ``amplitude_estimation.py``. ``circuits.py`` wraps a solver in the gates that
load and measure. ``batches.py`` cuts a large ensemble up, and ``runner.py`` runs the pieces.
"""

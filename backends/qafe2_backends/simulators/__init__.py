"""The project's own simulators, and the interface that every backend shares.

Start with ``backend``: a ``Backend`` runs a circuit to a ``State``, or measures it to ``Samples``.
``dense`` is the default simulator, ``sparse`` holds only the nonzero amplitudes of a wide circuit,
and ``pauli`` simulates depolarising noise. ``memory`` says how wide a state may be.
``ladder`` estimates an amplitude on any backend.
"""

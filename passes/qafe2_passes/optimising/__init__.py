"""Exact optimisation of a circuit's CNOTs or T gates.

Start with ``driver``, which cuts a circuit into runs of gates. For T gates, each run goes to
``rotation_merging``. For CNOTs it goes to ``cnots``, which applies ``toffoli_pairs`` once, and then
``resynthesis``, ``controlled_paulis`` and ``rotation_merging`` in turn to the run's ``steps``.
"""

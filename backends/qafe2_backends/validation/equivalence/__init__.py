"""Deciding whether two circuits are the same operator.

Start with ``decision``, which chooses among the methods ``by_states``, ``by_tableau`` and
``by_qcec``. Each gives an ``Equivalence``, from ``answer``.
"""

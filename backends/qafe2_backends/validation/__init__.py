"""Checking that simulators, or circuits, agree, and finding where they do not.

Start with ``cross_validation``, whose report is in ``comparison``. ``divergence`` finds the
operation at which two simulators disagree on one circuit. Where there is no single state,
``by_samples`` applies the test in ``distributions``. ``equivalence`` decides whether two circuits
are equal, and ``first_difference`` finds where they differ.
"""

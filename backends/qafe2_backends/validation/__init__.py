"""Checking that simulators, or circuits, agree, and finding where they do not.

Start with ``cross_validation``, whose report is in ``comparison``. ``divergence`` finds the
operation at which two simulators disagree on one circuit. ``equivalence`` decides whether two
circuits are equal, and ``first_difference`` finds where they differ.
"""

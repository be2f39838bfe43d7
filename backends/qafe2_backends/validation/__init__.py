"""Checking that simulators, or circuits, agree, and finding where they do not.

Start with ``cross_validation``, whose report is in ``comparison``. ``divergence`` finds the
operation at which two simulators disagree on one circuit. ``first_difference`` finds where two
circuits differ, for ``qafe2_backends.testing``.
"""

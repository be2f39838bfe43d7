"""Turning a cell's moduli into a rotation that multiplies a field by them.

Start with ``amplitude.py``, which defines the function to encode and the result. ``multiplier.py``
chooses among the constructions: Walsh series, ``boxes.py`` for layers and boxes, and ``oracles.py``
for arithmetic. ``members.py`` extends a rotation over the members of an ensemble.
"""

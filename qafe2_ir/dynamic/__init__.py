"""Measuring in mid-circuit.

Start with ``nodes``, which measure, reset and set classical bits. ``conditions`` has the Boolean
functions of those bits.
"""

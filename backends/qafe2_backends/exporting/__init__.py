"""Circuits as files.

``qasm`` writes OpenQASM 2 and 3 from a circuit's outline. ``json_writer`` saves a circuit with its
hierarchy, in the project's own format, and ``json_reader`` loads it.
"""

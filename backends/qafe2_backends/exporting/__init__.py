"""Circuits as files.

``qasm`` writes OpenQASM 2 and 3 from a circuit's outline, with ``qasm3_writer`` for the statements
of version 3 and ``qasm_program`` for what both share. ``json_writer`` saves a circuit with its
hierarchy, in the project's own format, and ``json_reader`` loads it.
"""

"""Reading Qiskit circuits and QPY files.

Start with ``reader``. ``layout`` undoes the transpiler's placement of qubits, ``synthesis`` finds
an operation's gates, ``classical`` evaluates conditions, and ``qpy`` checks and loads a file.
"""

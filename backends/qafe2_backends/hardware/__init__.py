"""What a circuit costs on a real machine, and how noise changes its outcomes.

``routing`` counts gates on a device from ``coupling``. ``physical`` estimates the qubits and the
time under error correction. ``noise`` has backends with depolarising error. Each stands alone.
"""

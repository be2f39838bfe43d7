"""Circuits as text files: OpenQASM, and our own JSON form."""

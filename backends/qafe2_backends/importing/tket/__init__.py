"""Reading pytket circuits. Start with ``reader``; ``classical`` evaluates operations on bits."""

"""Exact optimisation of a circuit's CNOTs or T gates."""

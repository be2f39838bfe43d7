"""Loading strains into a solver's circuit, and reading stresses out of it."""

"""Figures, output folders and the HTML report."""

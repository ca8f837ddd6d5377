"""Derives formulas in a case's parameters, with SymPy."""

"""Finds the identities that show a formula to be at least 0, and unknown coefficients for which it is."""

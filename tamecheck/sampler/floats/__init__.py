"""Keeps floating point from changing the chain: finds where rounding could, and rewrites the formulas there."""

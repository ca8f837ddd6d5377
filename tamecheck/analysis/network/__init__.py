"""Proposes the proof for a chain with several variables or rates, mostly by linear programming."""

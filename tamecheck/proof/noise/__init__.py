"""Tails, cells and moments of a law."""

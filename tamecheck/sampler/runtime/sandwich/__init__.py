"""Coalescence of a chain whose update is increasing."""

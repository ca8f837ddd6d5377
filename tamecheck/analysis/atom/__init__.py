"""Proposes the core, the atom and the function U of the atom method."""

"""Writes the parts of a module that belong to the atom method."""

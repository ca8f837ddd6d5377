"""Writes and costs the parts of a module that belong to the paper's dominated CFTP."""

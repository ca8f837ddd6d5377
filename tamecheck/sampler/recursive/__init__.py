"""Writes the module for the recursive sampler."""

"""Writes a sampler module: what all methods share."""

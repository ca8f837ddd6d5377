"""The recursive sampler."""

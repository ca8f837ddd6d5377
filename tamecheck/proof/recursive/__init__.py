"""The claims that the recursive sampler relies on."""

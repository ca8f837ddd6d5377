"""Plans the recursive sampler: a drift, a set B, and a block that closes often."""

"""The formula language: trees, reading and writing them, and their values at a point."""

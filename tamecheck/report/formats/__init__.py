"""A report, or a proposition, written out in each format."""

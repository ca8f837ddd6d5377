"""Bounds on the mean of one step, or of many, in one variable."""

"""Signs, ranges, means and expansions of formulas in the parameters."""

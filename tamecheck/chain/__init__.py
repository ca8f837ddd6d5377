"""A chain as the user defined it: formulas, laws, case files and validation."""

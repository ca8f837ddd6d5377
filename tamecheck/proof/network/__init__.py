"""The claims about a chain with several variables or rates. Each inequality is an exact polynomial identity."""

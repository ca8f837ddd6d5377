"""The figures of the HTML report. They are made in floating point, and prove nothing."""

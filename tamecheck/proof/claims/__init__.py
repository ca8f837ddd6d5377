"""The claims behind a verdict, one a file."""

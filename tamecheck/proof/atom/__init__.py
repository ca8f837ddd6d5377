"""The claims that the atom method relies on."""

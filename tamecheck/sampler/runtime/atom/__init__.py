"""The atom method: weighted runs from one state."""

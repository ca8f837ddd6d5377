"""Puts the proposals together as a certificate."""

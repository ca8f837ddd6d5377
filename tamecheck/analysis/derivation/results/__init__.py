"""What a derivation ends with: a proposition and its constants, or a refusal."""

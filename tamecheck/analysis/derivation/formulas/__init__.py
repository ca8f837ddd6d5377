"""The certificate's `formulas`: leading terms on the scale that was proved, and Theorem 16 in its inputs."""

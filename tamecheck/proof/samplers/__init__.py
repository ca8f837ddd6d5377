"""The claims that the samplers rely on."""

"""What every method uses: compilation, random numbers, laws, and the module's public functions."""

"""What every method uses: compilation, arithmetic, random numbers, laws, runs, and the public functions."""

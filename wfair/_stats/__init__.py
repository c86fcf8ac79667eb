"""Pure functions of per-cell numbers: tails, laws and pairs."""

"""From rows to a result: scan, choose the strata, solve, and assemble."""

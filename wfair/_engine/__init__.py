"""From a census to a result: solve, look again where the bins are too coarse, and judge."""

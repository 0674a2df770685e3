"""The ranks at work: they ask the board, run its tasks, and stop those that must not go on."""

"""A search's course: the order of its trials, their evaluation on the board, and when it ends."""

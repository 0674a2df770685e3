"""Reading recordings as people really save them. What could be read in two ways is refused, not guessed."""

"""How requests, replies, functions and failures travel between a host and the board."""

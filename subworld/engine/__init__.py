"""Runs one rank's share of a network. `Network` and `h` both describe it in a blueprint."""

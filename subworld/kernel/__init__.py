"""Turns cell types into machine code and runs it. Nothing here knows of ranks."""

"""MPI, groups of ranks and their collectives, launchers, and waiting without holding a core."""

"""The board as a state machine, and the messages that go in and out. No MPI, threads or clock."""

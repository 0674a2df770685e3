"""The globals of the user's script: which of them a function reads, and which have changed since `runworker()`."""

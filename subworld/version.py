"""The version of bbsfarm, which its three packages share."""

__version__ = "0.2.0"

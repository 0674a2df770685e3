"""What goes wrong with a journal."""

from subworld.errors import BbsfarmError


class JournalError(BbsfarmError, ValueError):
    """A journal cannot be read, written or resumed. The text says why, and the file keeps what it holds."""

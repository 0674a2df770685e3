"""The base of all our exceptions."""


class BbsfarmError(Exception):
    """The base of every exception class that bbsfarm defines.

    Each also derives from a built-in class, such as `ValueError`. A plainly wrong argument, a timeout and a voltage
    that is not finite are the built-in `TypeError`, `ValueError`, `TimeoutError` and `FloatingPointError`.
    """

"""The exceptions that the native code raises besides `ValueError`."""


class TooLargeError(MemoryError, ValueError):
    """A problem needs more memory than the process can get, or than tamis can index."""

"""The errors that reach users. Each message names the cause and the cure."""


class ParqmcError(Exception):
    """Base of every error that the command line prints without a traceback."""

    exit_status = 1


class InputError(ParqmcError):
    """A job, a file that it refers to, or an argument is wrong."""

    exit_status = 2


class SampleError(ParqmcError):
    """One sample cannot be solved: its domain is empty, its data are not finite, and so on."""


class StoreError(ParqmcError):
    """The campaign folder cannot be read or written."""

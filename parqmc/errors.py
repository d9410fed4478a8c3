"""The errors that reach users. Each message names the cause and the cure."""


class ParqmcError(Exception):
    """Base of every error that the command line prints without a traceback.

    Attributes
    ----------
    exit_status
        What the command line exits with: 2 for an `InputError`, else 1.

    Examples
    --------
    >>> import parqmc
    >>> try:
    ...     parqmc.load_job("jobs/random-disc.toml", {"problem.alfa": 1})
    ... except parqmc.ParqmcError as error:
    ...     print(type(error).__name__, error.exit_status)
    InputError 2
    """

    exit_status = 1


class InputError(ParqmcError):
    """A job, a file that it refers to, or an argument is wrong.

    Examples
    --------
    >>> import parqmc
    >>> parqmc.solve("jobs/random-disc.toml", level=-1)
    Traceback (most recent call last):
    parqmc.errors.InputError: level must be a whole number from 0 to ...
    """

    exit_status = 2


class SampleError(ParqmcError):
    """One sample cannot be solved: its domain is empty, its data are not finite, and so on.

    The message names the parameters' values. An exception from your own function is added as a note.

    Examples
    --------
    >>> import parqmc
    >>> parqmc.solve("jobs/random-disc.toml", at={"radius": -1})
    Traceback (most recent call last):
    parqmc.errors.SampleError: ...empty...
    """


class StoreError(ParqmcError):
    """The campaign folder cannot be read or written.

    What was saved before stays valid: mend the cause, and run the campaign again.

    Examples
    --------
    >>> import parqmc
    >>> parqmc.run("jobs/random-disc.toml", "jobs/random-disc.toml/results")
    Traceback (most recent call last):
    parqmc.errors.StoreError: ...
    """


class RankLost(ParqmcError):
    """Another rank has died, or does not answer. What was saved is intact, and a new run carries on."""

    exit_status = 75

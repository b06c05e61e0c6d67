"""The errors that a user can mend, which the command prints without a traceback."""


class InputError(ValueError):
    """An error in a file, table or option. The command exits with status 2.

    The message names the file, the key or row, and the cure.
    """


class InfeasibleError(RuntimeError):
    """A mechanism that cannot make its motion, or a study in which no design meets the constraints.

    The command exits with status 3.
    """

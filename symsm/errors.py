"""The errors that symsm raises on purpose."""


class SymsmError(Exception):
    """The base of every error that symsm raises.

    >>> issubclass(LimitError, SymsmError)
    True
    """


class InputError(SymsmError, ValueError):
    """A value that symsm cannot accept; the message names it and the cause.

    >>> from symsm import SplitMerge
    >>> SplitMerge(shapes=(0, 2))
    Traceback (most recent call last):
    symsm.errors.InputError: shape 1 must be positive, but is 0
    """


class OutOfReach(InputError):
    """A part of a model has no result of this kind. The message says which part, and what does work."""


class NotCertified(OutOfReach):
    """An integral has no proved error bound. The NumPy version may still give its value."""


class MissedTarget(InputError):
    """No arrival rate meets a target for the sojourn time."""


class PoleError(InputError):
    """An expression is infinite at the values that were given."""


class Undefined(InputError):
    """A ratio is undefined because its denominator is zero."""


class UnstableQueueError(SymsmError):
    """The utilization ρ = ν E[M] is at least 1, so there is no steady state.

    >>> from symsm import SplitMerge
    >>> SplitMerge([1], [2], [[1]]).queue(3)
    Traceback (most recent call last):
    symsm.errors.UnstableQueueError: the queue is unstable at arrival rate 3: ρ = 3/2 ...
    """


class LimitError(SymsmError):
    """The input is valid but past a stated size limit.

    >>> from symsm import SplitMerge
    >>> SplitMerge(shapes=(10**9, 2))
    Traceback (most recent call last):
    symsm.errors.LimitError: shape 1 is 1000000000, past the limit of 1,000,000
    """


class TooManyPhases(LimitError, OutOfReach):
    """A part of a model has too many phases to write out term by term, but has another form."""


class PrecisionError(SymsmError):
    """The digits asked for could not be certified at the highest working precision.

    >>> import sympy, symsm
    >>> symsm.evaluate(sympy.exp(sympy.exp(-10**6)) - 1)
    Traceback (most recent call last):
    symsm.errors.PrecisionError: ...
    """

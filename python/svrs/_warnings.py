"""Named warnings, so that a caller can filter each kind or turn it into an error."""


class SvrsWarning(UserWarning):
    """Base class of every warning that svrs gives."""


class ConvergenceWarning(SvrsWarning):
    """The draws may not represent the posterior."""


class DataWarning(SvrsWarning):
    """The series has a feature that distorts the results."""


class UnstableEstimateWarning(SvrsWarning):
    """A few draws dominate a Monte Carlo estimate."""

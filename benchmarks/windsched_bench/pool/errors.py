"""What ends a set of jobs early, whether they run here or on a cluster."""


class WorkersLostError(RuntimeError):
    """Workers keep dying without finishing anything, or their scheduler is gone."""

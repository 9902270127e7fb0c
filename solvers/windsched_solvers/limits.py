"""The memory that a solver may ask for, checked before it allocates."""

MAX_BYTES = 4e9


def check_memory(needed: float, what: str) -> None:
    """Refuse `what` if it would take more than `MAX_BYTES`."""
    if not needed <= MAX_BYTES:
        raise ValueError(
            f"{what} is too large: it needs about {needed / 1e9:.3g} GB of memory and the limit "
            f"is {MAX_BYTES / 1e9:g} GB; use a larger step"
        )

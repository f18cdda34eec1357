"""Saved results of earlier versions."""

from bokserr.models._result import Result


def was_checked(result: Result) -> bool:
    """Whether its answers were checked for faults. In version 1, no warnings means no checks."""
    return result.version > 1

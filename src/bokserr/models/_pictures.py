"""A result's estimates and predictions, as a picture shows them."""

from collections.abc import Sequence

from bokserr.drawing._picture import Picture, Share
from bokserr.models._claims import confidence
from bokserr.models._findings import Check, Fit, FitGroup


def fit_shares(fit: Fit | None, names: Sequence[str]) -> Picture | None:
    """The fit round's groups, unless it had too few answers to estimate them."""
    if fit is None or not fit.groups or (fit.distance_at_most >= 1 and not fit.distance_at_least):
        return None
    names = _with_predictions(names, fit.groups)
    rows = tuple(_row(group.label, group, len(names), None) for group in fit.groups)
    return Picture("Share of people in each group of values", confidence(fit.beta), names, rows)


def check_shares(checks: Sequence[Check], names: Sequence[str], beta: float) -> Picture | None:
    """The questions with the most answers, if there are any."""
    if not checks:
        return None
    names = _with_predictions(names, checks)
    rows = tuple(_row(_question(check), check, len(names), check.answered) for check in checks)
    return Picture("Share of people whose true answer is yes", confidence(beta), names, rows)


def _question(check: Check) -> str:
    """In its own words, or else by its pair of candidates."""
    return check.question or f"likelier under {check.first} than {check.second}?"


def _with_predictions(names: Sequence[str], rows: Sequence[Check | FitGroup]) -> tuple[str, ...]:
    return tuple(names[: 1 + min(len(row.runners_up) for row in rows)])


def _row(label: str, found: Check | FitGroup, candidates: int, answered: int | None) -> Share:
    """Noise can put an estimate outside 0 to 1, where no true share lies."""
    given = found.estimate, found.low, found.high, found.predicted, *found.runners_up
    estimate, low, high, *predicted = (min(max(0.0, share), 1.0) for share in given)
    return Share(label, estimate, low, high, tuple(predicted[:candidates]), answered)

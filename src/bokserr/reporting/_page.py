"""Filling in the templates."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import accumulate

from bokserr._extras import needs_extra
from bokserr._text import printable, shortened
from bokserr.comparison._advice import advice
from bokserr.comparison._model import Comparison
from bokserr.comparison._row import ComparisonRow
from bokserr.compat._result import was_checked
from bokserr.drawing._pens import pen
from bokserr.measurement import _difference, _measurement
from bokserr.measurement._difference import Difference
from bokserr.measurement._measurement import Measurement
from bokserr.measurement._table import EstimateTable
from bokserr.models._claims import confidence, rounded_down, rounded_up
from bokserr.models._result import STOP_IN_WORDS, Result, guarantee_in_words, pictures, rivals_of
from bokserr.models._study import Study
from bokserr.models._verdict import fit_in_words, is_ruled_out
from bokserr.reporting import _numbers, _record, _wording
from bokserr.reporting._audit import Verdict, worst
from bokserr.reporting._sources import OneStudy, Source, Unfinished, settings_of

with needs_extra("report", "A report"):
    import jinja2
    from markupsafe import Markup

    from bokserr.reporting import _charts

_LONGEST_NAME = 80


def render(source: Source, audits: Sequence[Verdict], title: str, purpose: str) -> str:
    """One HTML page that needs no other file, no network and no script.

    `audits` has a verdict for each study that the source speaks of.
    """
    owners = {
        "title": " ".join(title.split()),
        "purpose": [" ".join(line.split()) for line in purpose.splitlines() if line.strip()],
    }
    if isinstance(source, Comparison):
        return _templates().get_template("comparison.html").render(_comparison(source) | owners)
    if isinstance(source, Difference):
        return _templates().get_template("difference.html").render(_change(source, audits) | owners)
    about = _study(source, *audits)
    return _templates().get_template("study.html").render(about | owners)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bokserr.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(pen=pen)
    environment.filters.update(
        up=rounded_up,
        down=rounded_down,
        confidence=confidence,
        bound=_wording.bound,
        clipped=lambda name: shortened(name, _LONGEST_NAME),
        commas="{:,}".format,
        plain="{:g}".format,
        share="{:.1%}".format,
        settings=_record.settings,
        guarantee=guarantee_in_words,
        action=_record.action,
    )
    environment.tests.update(
        vacuous=_wording.is_vacuous, far_below_cap=_charts.is_far_below_cap, ruled_out=is_ruled_out
    )
    return environment


def _as_text(value: object) -> object:
    """Escaping stops markup. This also stops the characters that reorder or hide a line."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _study(source: OneStudy, audit: Verdict) -> dict[str, object]:
    ledger = source.ledger
    about: dict[str, object] = {
        "source": source,
        "result": None,
        "table": None,
        "rivals": None,
        "stopped": "",
        "finished": not isinstance(source, Unfinished),
        "selecting": isinstance(settings_of(source), Study),
        "ledger": ledger,
        "audit": audit,
        "record": _record.record(source),
        "totals": list(accumulate(entry.answered for entry in ledger.rounds)),
        "cautions": _wording.cautions(source, audit),
        "privacy": _wording.privacy_figures(ledger.epsilon, _wording.most_choices(source)),
        "charts": _charts.round_charts(ledger),
    }
    if isinstance(source, Result):
        about["result"] = source
        about["groups"], about["questions"] = pictures(source)
        about["guessed"] = _wording.is_a_guess(source)
        about["reservation"] = _wording.reservation(source)
        about["bounds"] = _wording.worked_bounds(source.certificate)
        about["stopped"] = STOP_IN_WORDS[source.stopped]
        about["warned"] = bool(source.warnings) if was_checked(source) else None
        about["rivals"] = rivals_of(source)
        about["fits"] = fit_in_words(source.fit, source.certificate, source.study, source.warnings)
    if isinstance(source, Measurement):
        about |= _estimates(_measurement.table_of(source), [source])
    return about


def _estimates(table: EstimateTable, measurements: Sequence[Measurement]) -> dict[str, object]:
    bars, zero = _numbers.bars(table)
    return {
        "table": table,
        "headline": _numbers.headline(table),
        "bars": bars,
        "zero": zero,
        "answered": all(each.ledger.respondents for each in measurements),
        "warned": any(each.warnings for each in measurements),
        "reservation": _wording.measured_reservation(measurements),
    }


def _change(difference: Difference, audits: Sequence[Verdict]) -> dict[str, object]:
    both = [difference.before, difference.after]
    arms = list(zip(("Before", "After"), both, audits, strict=True))
    noisiest = max(
        (_wording.privacy_figures(m.ledger.epsilon, _wording.most_choices(m)) for m in both),
        key=lambda figures: float(figures["shift"]),
    )
    return _estimates(_difference.table_of(difference), both) | {
        "arms": [(name, _study(arm, audit)) for name, arm, audit in arms],
        "cautions": [
            caution._replace(title=f"{name}: {caution.title}")
            for name, arm, audit in arms
            for caution in _wording.cautions(arm, audit)
        ],
        "audit": worst(audits),
        "rehearsal": difference.before.rehearsal or difference.after.rehearsal,
        "noisiest": noisiest,
    }


def _comparison(comparison: Comparison) -> dict[str, object]:
    labels = list(dict.fromkeys(row.label for row in comparison.rows if row.measured))
    parts = []
    for number, epsilon in enumerate(comparison.epsilons):
        curves: dict[int, list[ComparisonRow]] = defaultdict(list)
        for row in comparison.rows:
            if row.measured and row.epsilon == epsilon:
                curves[labels.index(row.label)].append(row)
        if curves:
            charts = _charts.comparison_charts(str(number), curves)
            said = advice(comparison.rows, epsilon)
            parts.append({"epsilon": epsilon, "curves": curves, "advice": said, "charts": charts})
    return {"comparison": comparison, "labels": labels, "parts_by_epsilon": parts}

import json
import re
from contextlib import suppress
from typing import get_args

import matplotlib.style
import numpy as np
import pytest
from matplotlib.figure import Figure

import bokserr
from bokserr._text import printable
from bokserr.models._claims import rounded_down, rounded_up
from bokserr.models._findings import WarningKind
from bokserr.models._result import pictures
from bokserr.reporting import _charts, _wording
from tests.audit import audit_logs
from tests.reporting import samples


def page_of(source, **words):
    return samples.Page(bokserr.report(source, **words).html)


def with_certificate(result, **fields):
    return result.model_copy(update={"certificate": result.certificate.model_copy(update=fields)})


def titles(result):
    _, _, warnings = bokserr.report(result).html.partition("to read before you sign</h2>")
    return re.findall(r"<li><strong>(.*?)\.</strong>", warnings.partition("</section>")[0])


@pytest.fixture(scope="module")
def ordinary():
    return page_of(samples.ordinary())


@pytest.fixture
def plotted(monkeypatch):
    """The axes of a chart, in place of its SVG."""

    def keep(name, width, height, draw):
        axes = Figure().add_subplot()
        draw(axes)
        return axes

    monkeypatch.setattr(_charts, "svg", keep)


def test_the_page_gives_the_choice_the_claim_and_every_figure(ordinary):
    result = samples.ordinary()
    assert f"chose “{result.name}”" in ordinary.text
    assert (
        f"as the best candidate is, plus {rounded_up(result.certificate.alpha)}." in ordinary.text
    )
    assert "does not show that the choice is close to the data" in ordinary.text
    assert "before you sign" not in ordinary.text
    assert "Does it fit? Cannot tell. It was not measured" in ordinary.text
    assert f"Study id{result.study_id}" in ordinary.text
    assert f"From {result.collection.started:%Y-%m-%d at %H:%M} UTC to " in ordinary.text
    assert "Not audited. No audit log was given" in ordinary.text
    assert ordinary.charts == 3
    total = 0
    for e in result.ledger.rounds:
        total += e.answered
        counts = [e.field, e.queries, e.critical, e.requested, e.answered, total]
        assert f"{e.round}. {e.stage} {' '.join(f'{n:,}' for n in counts)}" in ordinary.text
    for check in result.checks:
        assert f"{check.question} {check.answered:,} answers" in ordinary.text
        assert f"{check.estimate:.1%} ({check.low:.1%} to {check.high:.1%})" in ordinary.text
    for rank, each in enumerate(result.ranking, start=1):
        assert f"{rank} {each.name} {rounded_down(each.distance_at_least)} " in ordinary.text
    assert "The bounds do not hold for all at once" in ordinary.text


def test_the_page_opens_with_the_warnings_the_verdict_and_the_privacy_statement():
    result = samples.stuck()
    text = page_of(result, title="Trips", purpose="To plan\r\n\r\nthe buses.").text
    (warning,) = result.warnings
    order = [
        "Purpose, in the owner's words. To plan the buses.",
        warning.message,
        f"chose “{result.name}”, but the answers are in doubt",
        result.certificate.caveats[0],
        "Privacy statement",
        "The record",
    ]
    assert sorted(order, key=text.index) == order
    for shown in str(result), result._repr_html_(), repr(result), result.model_dump_json():
        assert shown.index("More answers were yes") < re.search("Choice|index", shown).start()
    for shown in text, str(result), result._repr_html_():
        assert f"{result.guarantee} It assumes that every client follows the protocol" in shown


def test_every_kind_of_warning_has_a_title():
    warnings = [bokserr.ResultWarning(kind=kind, message="m") for kind in get_args(WarningKind)]
    found = titles(samples.ordinary().model_copy(update={"warnings": warnings}))
    assert len(set(found)) == len(warnings)


def test_the_fit_is_shown_with_no_share_below_0_or_above_100():
    result = samples.fitted()
    first, *others = result.fit.groups
    wild = first.model_copy(update={"estimate": -0.2, "low": -0.5, "high": 1.3})
    fit = result.fit.model_copy(update={"groups": (wild, *others)})
    page = page_of(result.model_copy(update={"fit": fit}))
    assert str(fit) in page.text
    assert "says nothing of differences inside a group" in page.text
    assert (
        f"{wild.label} Estimate 0.0% (0.0% to 100.0%) Predicted {wild.predicted:.1%}" in page.text
    )
    shares = [float(each) for each in re.findall(r"(-?[\d.]+)%", page.html.partition("<main")[2])]
    assert (min(shares), max(shares)) == (0, 100)
    assert page.charts == 0


@pytest.mark.parametrize(
    ("fit", "said"),
    [
        ({"distance_at_least": 0.07}, " 0 0.07 by the fit round the choice"),
        ({}, " 0 not ruled out the choice"),
    ],
)
def test_the_verdict_and_the_ranking_agree_with_the_fit(fit, said):
    result = samples.fitted()
    fit = result.fit.model_copy(update={"distance_at_least": 0, "distance_at_most": 0.1} | fit)
    ranking = [
        each.model_copy(update={"distance_at_least": 0.2 if rank else 0, "ruled_out": rank > 0})
        for rank, each in enumerate(result.ranking)
    ]
    assert said in page_of(result.model_copy(update={"fit": fit, "ranking": ranking})).text


def test_a_stopped_study_says_so_in_its_verdict():
    stopped = samples.ordinary().model_copy(update={"stopped": "stopped"})
    verdict = page_of(stopped).text.partition("Verdict")[2].partition("Privacy statement")[0]
    assert ", after it was stopped early" in verdict
    assert "stopped" not in page_of(samples.ordinary()).text.partition("Privacy statement")[0]


def test_no_warnings_is_never_said_under_a_warning():
    result = samples.many_rounds()
    assert titles(result)
    assert not result.warnings
    text = page_of(result).text
    assert "Were there warnings? Yes." in text
    assert "raised none" not in text


def test_a_margin_that_prints_as_a_quarter_is_weak():
    result = samples.ordinary()
    for alpha, weak in (0.25 - 1e-15, True), (0.2491, True), (0.249, False):
        certificate = result.certificate.model_copy(update={"alpha": alpha})
        found = titles(result.model_copy(update={"certificate": certificate}))
        assert ("The certificate is weak" in found) == weak


def test_a_race_that_was_stopped_short_of_its_aim_says_so():
    stopped = samples.many_rounds().model_copy(update={"stopped": "stopped"})
    assert "The study fell short of its aim" in titles(stopped)


def test_a_mark_stands_at_its_share_of_the_scale():
    result = samples.fitted()
    html, ticks = page_of(result).html, pictures(result)[0].ticks
    for pattern, shares in [
        ('class="estimate" x1="(.*?)%', [result.fit.groups[0].estimate]),
        ('<svg x="(.*?)%', [result.fit.groups[0].predicted, *result.fit.groups[0].runners_up]),
    ]:
        places = [float(each) / 100 for each in re.findall(pattern, html)[: len(shares)]]
        drawn = np.interp(places, [0, 1], [ticks[0] / 100, ticks[-1] / 100])
        assert drawn == pytest.approx(shares, abs=1e-4)


def test_a_study_with_more_choices_is_never_said_to_have_asked_for_a_bit():
    result = samples.with_choices()
    text = page_of(result).text
    # 6 / (e^4 + 6) = 0.09901, and (e^4 + 5) / (e^4 − 1) = 1.11194.
    assert "With 7 choices, what is sent is not the true answer 9.9% of the time" in text
    assert "up to 1.12 percentage points" in text
    assert not re.search(r"\bbits?\b|yes-or-no", text + str(result))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"identity": "anonymous"}, "could not stop one person from answering several times"),
        ({"identity": "token"}, "speak for those who came while the rounds were open"),
        ({"period_seconds": 86_400, "whole_periods": True}, "evenly over whole periods of 1 day"),
        ({"period_seconds": 7200}, "periods of 2 hours, but not every answer came from a whole"),
    ],
)
def test_the_record_says_how_answers_were_collected(fields, said):
    collection = bokserr.Collection(transport="Collector", **fields)
    assert said in page_of(samples.fitted().model_copy(update={"collection": collection})).text


def test_a_result_of_version_1_has_a_page():
    path = samples.FROZEN / "result-v1.json"
    text, result = page_of(path).text, bokserr.Result.model_validate_json(path.read_bytes())
    assert f"Answers used{result.ledger.respondents:,} " in text
    assert f"likelier under {result.checks[0].first} than {result.checks[0].second}?" in text
    assert "did not check its answers for faults" in text


@pytest.mark.parametrize("name", ["race-v1.journal", "curves-v1.journal"])
def test_a_journal_of_version_1_has_a_page(name):
    records = map(json.loads, (samples.FROZEN / name).read_text("utf-8").splitlines())
    answers = sum(sum(record["tally"]["answered"]) for record in records if "tally" in record)
    assert f"Answers used{answers:,} " in page_of(samples.FROZEN / name).text


def test_the_page_stands_alone_and_forbids_scripts(ordinary):
    assert "default-src 'none'; script-src 'none'" in ordinary.html
    assert not re.search(r"https?:|@import|url\((?!#)", ordinary.html)
    ids = [value for key, value in ordinary.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    links = {value for key, value in ordinary.attributes if key in ("href", "src")}
    assert links <= {f"#{each}" for each in ids}


def test_matplotlibs_settings_neither_change_the_page_nor_are_changed(ordinary):
    theirs = ["dark_background", {"text.usetex": True, "font.size": 40, "figure.dpi": 300}]
    with matplotlib.style.context(theirs), pytest.MonkeyPatch.context() as patch:
        before, written = matplotlib.rcParams.copy(), []
        # Not even for a moment, since other threads draw by the same table.
        patch.setattr(matplotlib.RcParams, "__setitem__", lambda _, key, __: written.append(key))
        assert bokserr.report(samples.ordinary()).html == ordinary.html
        assert not written
        assert dict.__eq__(matplotlib.rcParams, before)


def test_the_charts_plot_the_results_numbers(plotted):
    result = samples.ordinary()
    rounds = result.ledger.rounds
    assert list(_charts.field_chart(rounds).lines[0].get_ydata()) == [e.field for e in rounds]
    axes = _charts.spending_chart(result.ledger)
    assert [bar.get_height() for bar in axes.patches] == list(
        np.cumsum([e.answered for e in rounds])
    )
    assert axes.lines[0].get_ydata()[0] == result.ledger.cap
    others, critical = (line.get_ydata() for line in _charts.queries_chart(rounds).lines)
    assert list(critical) == [entry.critical for entry in rounds]
    assert list(np.add(others, critical)) == [entry.queries for entry in rounds]


def test_a_curve_joins_a_methods_means_in_order_of_respondents(plotted):
    rows = [row for row in samples.comparison().rows if row.label == "gopi"]
    (line,) = _charts.curves_chart("a", "b", {0: rows[::-1]}, lambda each: each.regret).lines
    expected = [[row.measured.respondents.mean, row.measured.regret.mean] for row in rows]
    assert line.get_xydata().tolist() == expected


@pytest.mark.parametrize(
    ("sample", "said", "unsaid"),
    [
        (samples.single, ["only candidate", "Nobody was asked"], ["confidence", "Round by"]),
        (samples.unanswered, ["no answers to choose by", "too few"], ["chose", "ranking", "Estim"]),
        (samples.withdrawn, ["guarantee was withdrawn", "Not everyone"], ["it needs came in"]),
        (samples.nothing_fits, ["No candidate fits.", "rules nothing out"], ["stronger claim"]),
        (samples.many_rounds, ["in 60 rounds", "fell short of its aim", "cap on"], ["good enough"]),
    ],
)
def test_an_unusual_study_is_said_to_be_so(sample, said, unsaid):
    text = page_of(sample()).text
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_cautions():
    result = samples.ordinary()
    assert titles(with_certificate(result, alpha=0.4)) == ["The certificate is weak"]
    assert titles(with_certificate(result, assumptions=("Smooth.",))) == ["Taken on trust"]
    for fields, expected in [
        ({"seeded": True}, "This was a rehearsal"),
        ({"simulated": True, "epsilon": 9}, "This was a rehearsal"),
        ({"epsilon": 9}, "The privacy is weak"),
    ]:
        ledger = result.ledger.model_copy(update=fields)
        study = result.study.model_copy(update={"epsilon": ledger.epsilon})
        assert titles(result.model_copy(update={"ledger": ledger, "study": study})) == [expected]


def test_derived_figures_are_rounded_against_the_study():
    assert _wording.privacy_figures(1.0) == {
        "choices": 2,
        "flipped": "26.8%",  # 1 / (1 + e) = 0.26894
        "changed": "26.8%",
        "ratio": "2.72",
        "sure": "73.2%",
        "shift": "1.59",  # e / (e − 1) = 1.58198
    }
    certificate = bokserr.Certificate(
        factor=9, alpha=0.0111, beta=0.05, best_distance_at_least=0.0669
    )
    assert _wording.worked_bounds(certificate) == [
        ("0.0669", "0.614"),
        ("0.1", "0.912"),
        ("0.2", "1 (no limit)"),
    ]


def assert_inert(page, harmless):
    assert set(page.tags) <= {*harmless.tags, "section", "li", "strong", "b"}
    assert page.tags.count("style") == 1
    assert not [key for key, _ in page.attributes if key.startswith("on") or key == "src"]
    assert not re.search("[\x00-\x08\x1b\u202e]", page.html)


def test_users_text_stays_text_wherever_it_comes(ordinary):
    everything = "".join(text[:50] for text in samples.HOSTILE)
    data = json.loads(samples.hostile().model_dump_json())
    data |= {"name": everything, "withdrawn": everything, "guarantee": None}
    data["certificate"]["assumptions"] = [everything]
    data["ledger"]["rounds"][0]["stage"] = samples.HOSTILE[1]
    data["ranking"][0]["name"] = everything
    data["ranking"][1]["name"] = data["checks"][0]["question"] = samples.HOSTILE[2]
    data["collection"] |= {"transport": samples.HOSTILE[0], "identity": samples.HOSTILE[1]}
    page = page_of(bokserr.Result(**data), title=everything, purpose=everything)
    assert_inert(page, ordinary)
    assert page.text.count(printable(everything)) == 6


def test_a_comparison_shows_every_row_and_its_text_stays_text():
    comparison = samples.comparison()
    page = page_of(comparison)
    assert page.charts == 2
    for row in comparison.rows:
        assert (row.refused or f"{row.measured.regret.mean:.4f} (") in page.text
    names = samples.HOSTILE * 2
    rows = [row.model_copy(update={"label": names[i]}) for i, row in enumerate(comparison.rows)]
    assert_inert(page_of(comparison.model_copy(update={"rows": rows, "truth": names[0]})), page)


@pytest.mark.parametrize(("version", "said"), [(1, "gopi (rounds=2)"), (2, "6 of 6 (54% to 100%)")])
def test_a_frozen_comparison_has_a_page(version, said):
    path = samples.FROZEN / f"comparison-v{version}.json"
    text, source = page_of(path).text, bokserr.Comparison.model_validate_json(path.read_bytes())
    assert said in text
    assert text.count("Which method did best at") == len(source.epsilons)


def test_a_comparison_in_which_nothing_ran_or_nobody_was_needed():
    comparison = samples.comparison()
    refused = [row for row in comparison.rows if row.refused]
    page = page_of(comparison.model_copy(update={"rows": refused}))
    assert "svg" not in page.tags
    assert refused[0].refused in page.text
    row = comparison.rows[0]
    zero = row.measured.regret.model_copy(update={"mean": 0, "low": 0, "high": 0})
    free = row.measured.model_copy(update={"respondents": zero, "regret": zero})
    rows = [row.model_copy(update={"measured": free})]
    assert page_of(comparison.model_copy(update={"rows": rows})).charts == 0


def test_a_journals_secrets_never_reach_the_page(tmp_path):
    journal = tmp_path / "journal"
    study = bokserr.Study(1.0, bokserr.Bokserr(respondents=20_000))

    class Failing(bokserr.Population):
        async def collect(self, workload):
            if workload.round == stops_in:
                raise ConnectionError
            return await super().collect(workload)

    for stops_in, words in ((2, "Round 2 is open"), (None, "Answers were lost")):
        with suppress(ConnectionError):
            people = Failing(np.arange(8).repeat(3000))
            bokserr.select_sync(audit_logs.CANDIDATES, study, people, journal=journal)
        header, _, used, *_ = map(json.loads, journal.read_text().splitlines())
        state = used["state"]
        page = page_of(journal)
        assert words in page.text
        assert ("The study chose" in page.text) == (stops_in is None)
        assert header["study_id"] in page.text
        for secret in (state["key"], state["records"], header["seed"]):
            assert str(secret) not in page.html


def test_rounds_that_brought_no_answer_may_still_have_cost_privacy():
    text = page_of(samples.unanswered()).text
    assert "Privacy loss for each person ε = 1" in text
    assert "Nobody was asked" not in text

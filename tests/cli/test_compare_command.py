import json

import pytest

import bokserr
from tests.cli.running import invoke


@pytest.fixture
def compare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models.csv").write_text(
        "colour,warm,cool,[bold]even\nred,70,10,33\ngreen,20,30,33\nblue,10,60,34\n"
    )
    (tmp_path / "records.csv").write_text("colour\n" + "red\n" * 6 + "green\n" * 3 + "blue\n")
    common = ["compare", "models.csv", "--epsilon", "1", "--trials", "2", "--seed", "0"]
    return lambda *more, status=0: invoke(*common, *more, status=status)


def rows_of(result):
    rows = bokserr.Comparison.model_validate_json(result.stdout).rows
    return [(row.label, row.method.respondents or row.method.alpha) for row in rows]


def test_the_defaults_say_which_method_and_how_many_respondents(compare):
    result = compare()
    for expected in (
        "Right",
        "Regret",
        "scheffe-graph",
        "With 30,000 respondents:",
        "For alpha 0.05: race",
    ):
        assert expected in result.stdout
    assert "Simulating race" in result.stderr


def test_the_command_finds_what_the_function_finds(compare):
    flags = "--epsilon", "3", "--method", "comb", "--respondents", "200", "--choices", "Auto"
    printed = bokserr.Comparison.model_validate_json(compare(*flags, "--json").stdout)
    candidates = bokserr.read_candidates("models.csv")
    assert printed.epsilons == (1, 3)
    assert printed == bokserr.compare(
        candidates, "comb", epsilon=[1, 3], respondents=200, choices="auto", trials=2, seed=0
    )


def test_each_method_runs_once_at_each_size(compare):
    methods = "--method", "MDE,gopi:rounds=2", "--method", "mde"
    assert rows_of(compare(*methods, "--respondents", "1,000", "--alpha", "0.2", "--json")) == [
        ("mde", 1000),
        ("mde", 0.2),
        ("gopi (rounds=2)", 1000),
        ("gopi (rounds=2)", 0.2),
    ]
    assert len(rows_of(compare("--method", "all", "--respondents", "500", "--json"))) == 7


def test_the_truth_can_be_a_candidate_or_records(compare):
    size = "--method", "mde", "--respondents", "1e4"
    assert "Truth: the candidate [bold]even." in compare(*size, "--truth", "[bold]even").stdout
    found = json.loads(compare(*size, "--data", "records.csv", "--json").stdout)
    assert (found["truth"], found["best_distance"]) == ("10 records", pytest.approx(0.1))


def test_a_method_that_cannot_run_says_why_in_flags(compare):
    result = compare("--method", "mde", "--respondents", "2", "--respondents", "50")
    assert "Cannot run: mde at 2: " in result.stdout
    assert "--respondents 3" in result.stdout
    compare("--method", "mde", "--respondents", "2", status=2)


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--method", "best"], "choose from"),
        (["--method", "gopi:rounds=two"], "gopi:rounds=2"),
        (["--method", "mde:rounds=2"], "goes with race or gopi"),
        (["--method", ","], "at least one method"),
        (["--alpha", "2"], "below 1"),
        (["--choices", "many"], "choices must be"),
        (["--trials", "1"], "from 2"),
        (["--beta", "0"], "--beta"),
        (["--seed", "-1"], "--seed"),
        (["--truth", "warn"], "'warm'"),
        (["--truth", "warm", "--data", "records.csv"], "not both"),
        (["--column", "colour"], "describes --data"),
    ],
)
def test_bad_flags_are_refused_with_a_cure(compare, flags, cure):
    result = compare(*flags, status=2)
    assert result.stdout == ""
    assert cure in result.stderr

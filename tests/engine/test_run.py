import json
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import anyio
import pytest

import bokserr
from bokserr import Bokserr, InputError, JournalError, Race, Result, Run, Simulation, Study, Tally
from tests.cli.running import document
from tests.support import random_candidates

CANDIDATES = random_candidates(25)
STUDY = Study(1.0, Bokserr(respondents=4000), seed=3)
PROVED = Study(1.0, bokserr.Gopi(alpha=0.5, rounds=2), seed=3)


class Log(list):
    def info(self, event, **fields):
        self.append(json.dumps({"event": event, **fields}))

    def audit(self):
        with TemporaryDirectory() as folder:
            (path := Path(folder, "log")).write_text("\n".join(self) + "\n", "utf-8")
            (study,) = document("audit", path)["studies"]
        return SimpleNamespace(**study)


def answer(workload, **changes):
    tally = anyio.run(Simulation(CANDIDATES.probabilities[0], seed=1).collect, workload)
    named = {"round": workload.round, "study_id": workload.study_id}
    return Tally.model_validate_json(tally.model_copy(update=named | changes).model_dump_json())


@pytest.mark.parametrize("method", [Bokserr(respondents=4000), Race(alpha=0.2)])
def test_a_new_run_for_every_step_gives_what_select_gives(method, tmp_path):
    study, log = Study(1.0, method, seed=3), Log()

    def run():
        return Run(CANDIDATES, study, journal=tmp_path / "journal", logger=log)

    while True:
        with run() as today:
            step = today.ask()
        if isinstance(step, Result):
            break
        audit = log.audit()
        assert (audit.status, audit.exposed) == ("paused", step.respondents.sum())
        with run() as tomorrow:
            assert tomorrow.ask() == step
        with run() as tomorrow:
            tomorrow.tell(answer(step))
    whole = bokserr.select_sync(CANDIDATES, study, Simulation(CANDIDATES.probabilities[0], seed=1))
    assert (step.index, step.certificate) == (whole.index, whole.certificate)
    assert step.ledger.rounds == whole.ledger.rounds
    assert (log.audit().status, log.audit().respondents) == ("finished", step.ledger.respondents)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"round": None}, "names what it answers"),
        ({"study_id": None}, "names what it answers"),
        ({"study_id": "f" * 32}, "another study"),
        ({"round": 1}, "already closed"),
        ({"round": 3}, "has not been asked"),
        ({"answered": bokserr.Tally([9], [0]).answered, "yes": Tally([9], [0]).yes}, "1 counts"),
    ],
)
def test_a_wrong_tally_is_refused_and_changes_nothing(changes, message, tmp_path):
    with Run(CANDIDATES, STUDY, journal=(journal := tmp_path / "journal")) as run:
        run.tell(answer(run.ask()))
        second, before = run.ask(), journal.read_bytes()
        with pytest.raises(bokserr.BokserrError, match=message):
            run.tell(answer(second, **changes))
        assert journal.read_bytes() == before
        assert run.ask() is second
        run.tell(answer(second))
        assert run.ask().round == 3


def test_a_tally_cannot_be_told_after_the_end():
    with Run(CANDIDATES, STUDY) as run:
        run.tell(tally := answer(run.ask()))
        result = run.stop()
        with pytest.raises(InputError, match="already closed"):
            run.tell(tally)
        assert run.ask() is run.stop() is result


@pytest.mark.parametrize("leave_open", [False, True])
def test_stopping_withdraws_a_guarantee_that_needed_more(leave_open, tmp_path):
    log = Log()
    with Run(CANDIDATES, PROVED, journal=tmp_path / "journal", logger=log) as run:
        run.tell(answer(first := run.ask()))
        exposed = run.ask().respondents.sum() if leave_open else 0
        result = run.stop()
    assert bokserr.plan(PROVED, CANDIDATES).guarantee
    assert (result.guarantee, result.stopped, result.index) == (None, "stopped", 0)
    assert "round 2" in result.withdrawn
    assert result.certificate.alpha < 0.5
    assert result.ledger.asked == first.respondents.sum() + exposed
    with Run(CANDIDATES, PROVED, journal=tmp_path / "journal", logger=log) as run:
        assert run.ask() == result
    assert (log.audit().status, log.audit().withdrawn) == ("stopped", result.withdrawn)


def test_stopping_keeps_a_guarantee_that_needed_no_more():
    schedule = bokserr.plan(Study(1.0, Bokserr(alpha=0.3)), 25).schedule
    study = Study(1.0, Bokserr(schedule=schedule.model_copy(update={"closing": 500})))
    with Run(CANDIDATES, study) as run:
        while (step := run.ask()).stage != "closing":
            run.tell(answer(step))
        assert run.stop().guarantee == bokserr.plan(study, 25).guarantee is not None


def test_stopping_before_any_answer_certifies_nothing():
    farthest = max(CANDIDATES.distance("0", name) for name in CANDIDATES)
    result = Run(CANDIDATES, STUDY).stop()
    assert result.ledger.asked == 0
    assert result.certificate.alpha == pytest.approx(farthest)


def test_a_closed_run_asks_nothing():
    with Run(CANDIDATES, STUDY) as run:
        run.ask()
    with pytest.raises(JournalError, match="has ended"):
        run.ask()


def test_a_run_and_a_transport_cannot_share_a_study(tmp_path):
    with Run(CANDIDATES, STUDY, journal=tmp_path / "journal") as run:
        run.ask()
    with pytest.raises(JournalError, match="would not know who was asked"):
        bokserr.select_sync(
            CANDIDATES, STUDY, bokserr.Population([0] * 4000), journal=tmp_path / "journal"
        )


@pytest.mark.parametrize("cut", [1, 2])
def test_a_crash_does_not_undo_a_stop(cut, tmp_path):
    journal = tmp_path / "journal"
    with Run(CANDIDATES, PROVED, journal=journal) as run:
        run.tell(answer(run.ask()))
        run.ask()
        result = run.stop()
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-cut]))
    with Run(CANDIDATES, PROVED, journal=journal, logger=(log := Log())) as run:
        assert run.ask() == result
    assert log.audit().status == "stopped"


def test_a_lost_multiple_choice_round_is_read_back(tmp_path):
    one, study = random_candidates(1), Study(4.0, Race(alpha=0.1), choices="auto", fit=100)
    with Run(one, study, journal=tmp_path / "journal") as run:
        assert run.ask().choices > 2
        result = run.stop()
    with Run(one, study, journal=tmp_path / "journal") as run:
        assert run.ask() == result


def test_telling_a_mistyped_journal_starts_no_study(tmp_path):
    tally = answer(Run(CANDIDATES, STUDY).ask())
    with (
        Run(CANDIDATES, STUDY, journal=tmp_path / "typo", logger=(log := Log())) as run,
        pytest.raises(InputError, match="no round has been asked"),
    ):
        run.tell(tally)
    assert (log, (tmp_path / "typo").read_text()) == ([], "")

"""The frozen journal, audit log and result of version 2.

It is a race with multiple choice and a fit round, asked by hand. It was extended, and its journal
was copied while its second round was open. The log also holds a second study, which was stopped.
"""

import json
import shutil
from pathlib import Path

import anyio

import bokserr
from bokserr import Race, Result, Run, Simulation, Study
from tests.cli.running import document
from tests.engine.released import TABLE

FROZEN = Path(__file__).parents[1] / "frozen"
STUDY = Study(3.0, Race(respondents=60, rounds=2), seed=1, choices="auto", fit=200)


def finish(run):
    while not isinstance(step := run.ask(), Result):
        tally = anyio.run(Simulation(TABLE["1"], seed=1).collect, step)
        run.tell(tally.model_copy(update={"round": step.round, "study_id": step.study_id}))
    return step


def test_the_journal_resumes_in_its_open_round(tmp_path):
    with Run(TABLE, STUDY, journal=shutil.copy(FROZEN / "race-v2.journal", tmp_path)) as run:
        asked = run.ask()
        result = finish(run)
    frozen = Result.model_validate_json((FROZEN / "result-v2.json").read_bytes())
    assert (asked.round, asked.study_id) == (2, frozen.study_id)
    assert result.ledger.rounds[:2] == frozen.ledger.rounds[:2]
    assert (result.ledger.respondents, result.fit.answered) == (500, 200)


def test_the_result_opens_whole_and_agrees_with_its_log():
    text = (FROZEN / "result-v2.json").read_text("utf-8")
    result = Result.model_validate_json(text)
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(text)
    assert bokserr.report(result, audit_log=FROZEN / "audit-log-v2.jsonl").audit == "passed"


def test_the_audit_log_passes():
    studies = document("audit", FROZEN / "audit-log-v2.jsonl")["studies"]
    assert [(study["status"], study["cap"]) for study in studies] == [
        ("finished", 500),
        ("stopped", 260),
    ]

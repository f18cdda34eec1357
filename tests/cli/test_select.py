import csv
import json
import os
import signal
import sys
import threading
from pathlib import Path

import pytest

import bokserr
from bokserr import Population, Simulation
from bokserr.cli.commands import _select
from bokserr.cli.shared._audit_file import AuditFile
from bokserr.cli.shared._failures import explain, in_flags
from tests.cli.running import document, invoke, refusal, spawn

NAMES = ["<script>", "=1+1", "[red]x[/red] :smile:", "\x1b[2Jclear\x07", "café"]
SIZE = ["--epsilon", 1, "--respondents", 20_000]
TRUTH = ["select", "models.csv", "--truth", "=1+1", *SIZE]
DATA = ["select", "models.csv", "--data", "records.csv", "--count-column", "count", *SIZE]
TERMINAL = {"FORCE_COLOR": "1", "TTY_COMPATIBLE": "1", "TERM": "xterm"}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and devices")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Candidate i favours letter i, and the records favour "c"."""
    monkeypatch.chdir(tmp_path)
    with (tmp_path / "models.csv").open("w", newline="", encoding="utf-8") as file:
        rows = (
            [letter, *(6 if i == j else 1 for j in range(5))] for i, letter in enumerate("abcde")
        )
        csv.writer(file).writerows([["letter", *NAMES], *rows])
    write_records(tmp_path, [10**6, 10**6, 6 * 10**6, 10**6, 10**6])


def write_records(folder, counts):
    rows = "".join(f"{letter},{count}\n" for letter, count in zip("abcde", counts, strict=True))
    (folder / "records.csv").write_text("letter,count\n" + rows)


def interfere(monkeypatch, kind, change):
    collect = kind.collect

    async def changed(self, workload):
        return change(workload, await collect(self, workload))

    monkeypatch.setattr(kind, "collect", changed)


def test_the_demo_shows_the_rounds_then_the_choice_certificate_and_ledger():
    done, result = invoke("demo", "--seed", 1), bokserr.Result(**document("demo", "--seed", 1))
    assert result.name in ("1986", "1988")
    assert (result.k, result.ledger.cap, result.ledger.seeded) == (44, 100_000, True)
    assert done.stdout.startswith(f"Choice: {result.name} (of 44")
    assert str(result.certificate) in done.stdout
    assert "protected nobody" in done.stdout
    assert "3,604,403" in done.stderr
    for entry in result.ledger.rounds:
        assert f"Round {entry.round}, {entry.stage}" in done.stderr
        assert f"{entry.answered:,}" in done.stdout


def test_without_a_seed_the_noise_is_real():
    first, second = (document(*DATA) for _ in range(2))
    assert not first["ledger"]["seeded"]
    assert first["checks"] != second["checks"]


def test_records_give_what_the_sdk_gives():
    people = bokserr.Population(
        ["a", "b", "c", "d", "e"], 3, counts=[10**6, 10**6, 6 * 10**6, 10**6, 10**6]
    )
    study = bokserr.Study(1, bokserr.Bokserr(respondents=20_000), seed=3)
    expected = bokserr.select_sync(bokserr.read_candidates("models.csv"), study, people)
    assert bokserr.Result(**document(*DATA, "--seed", 3) | {"rehearsal": None}) == expected
    assert expected.index == 2


@pytest.mark.parametrize("name", NAMES)
def test_a_name_stays_text_in_json_in_a_pipe_and_on_a_terminal(name):
    command = [*TRUTH, "--truth", name, "--seed", 1]
    assert document(*command)["name"] == name
    for env in ({}, TERMINAL):
        shown = invoke(*command, env=env).stdout
        assert name.replace("\x1b", r"\x1b").replace("\x07", r"\x07") in shown
        assert "\x1b[2J" not in shown
        assert "\x07" not in shown


def test_a_truth_is_found_however_its_accents_are_composed_and_a_slip_gets_a_hint():
    assert document(*TRUTH, "--truth", "cafe\u0301", "--seed", 1)["name"] == "café"
    assert "such as 'café'" in refusal(*TRUTH, "--truth", "cafe")
    assert "\x1b" not in refusal(*TRUTH, "--truth", "\x1b[2J")


def test_a_narrow_terminal_loses_no_figure():
    result = document(*DATA, "--seed", 1)
    shown = invoke(*DATA, "--seed", 1, env=TERMINAL | {"COLUMNS": "24"}).stdout
    assert "…" not in shown
    for entry in result["ledger"]["rounds"]:
        assert f"answered {entry['answered']:,}" in " ".join(shown.split())


def test_the_output_says_when_nothing_fits_and_why_a_race_stopped(tmp_path):
    assert "does not show that any of them is close" in invoke(*DATA, "--seed", 1).stdout
    write_records(tmp_path, [10**6, 10**6, 0, 0, 0])
    assert "No candidate fits" in invoke(*DATA, "--seed", 1).stdout
    race = [*TRUTH, "--method", "race", "--seed", 1, "--alpha", 0.01]
    assert "cap on respondents" in invoke(*race, "--respondents", 50).stdout
    assert "good enough" in invoke(*race).stdout


def test_a_withdrawn_guarantee_shows_in_progress_result_and_audit(monkeypatch):
    interfere(monkeypatch, Simulation, lambda _, t: bokserr.Tally(t.answered // 2, t.yes // 2))
    done = invoke(*TRUTH[:6], "--alpha", 0.2, "--audit-log", "log", "--seed", 1)
    assert "guarantee is withdrawn" in done.stderr
    assert "Guarantee withdrawn" in done.stdout
    assert "Guarantee:" not in done.stdout
    for words in ("Guarantee withdrawn", "simulated", "seeded"):
        assert words in invoke("audit", "log").stdout


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["select", "models.csv", *SIZE], "exactly one of --data"),
        ([*DATA, "--truth", "=1+1"], "exactly one of --data"),
        ([*TRUTH, "--column", "letter"], "--column"),
        (["select", "absent.csv", *TRUTH[2:]], "absent.csv"),
        ([*DATA, "--respondents", "1e9"], "--respondents 10000000 or fewer"),
        ([*DATA, "--audit-log", "no/such/folder"], "cannot write --audit-log"),
        ([*DATA, "--journal", "."], "cannot write --journal"),
        ([*DATA, "--journal", "x" * 300], "cannot write --journal"),
        ([*DATA, "--audit-log", "./models.csv"], "also an input"),
        ([*DATA, "--journal", "records.csv"], "also an input"),
        ([*DATA, "--journal", "both", "--audit-log", "both"], "also the file of --journal"),
    ],
)
def test_a_refusal_comes_first_and_leaves_the_files_as_they_were(command, words, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert words in refusal(*command, "--json")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_to_an_input_is_the_input(link):
    link("records.csv", "log")
    assert "also an input" in refusal(*DATA, "--audit-log", "log")


def test_the_audit_log_never_goes_into_a_journal():
    invoke(*TRUTH, "--journal", "journal")
    assert "is a journal" in refusal(*TRUTH, "--audit-log", "journal")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_nobody_is_asked_when_the_audit_log_cannot_be_written(monkeypatch):
    interfere(monkeypatch, Population, lambda *_: pytest.fail("asked"))
    assert "No space left" in refusal(*DATA, "--audit-log", "/dev/full", status=1)


def test_the_log_is_appended_to_and_outlives_a_torn_line(tmp_path):
    invoke(*TRUTH, "--audit-log", "log")
    torn = (tmp_path / "log").read_bytes()[:70]
    with (tmp_path / "log").open("ab") as file:
        file.write(torn)
    invoke(*DATA, "--audit-log", "log")
    assert torn in (tmp_path / "log").read_bytes().splitlines()
    verdict = document("audit", "log")
    assert (len(verdict["studies"]), len(verdict["torn_lines"])) == (2, 1)


def test_each_line_is_synced_and_writers_do_not_mix(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    lines = [f"{n:03}" * 5000 for n in range(40)]
    writers = [threading.Thread(target=AuditFile(tmp_path / "log").info, args=[n]) for n in lines]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert sorted((tmp_path / "log").read_text().splitlines()) == lines
    assert len(synced) >= len(lines)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_study_that_is_stopped_is_accounted_for_and_resumes(name, tmp_path):
    # A round of 10^11 records never ends by itself, so the signal always finds it open.
    write_records(tmp_path, [10**11] * 5)
    command = [*DATA, "--method", "mde", "--respondents", "1e11", "--journal", "j"]
    command += ["--audit-log", "log"]
    with spawn(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as child:
        try:
            # The worker thread saves its place once it has begun the round.
            journal = tmp_path / "j"
            while child.poll() is None and not (
                journal.exists() and '"record":"saved"' in journal.read_text()
            ):
                threading.Event().wait(0.02)
            child.send_signal(getattr(signal, name))
            out, errors = child.communicate(timeout=60)
        finally:
            child.kill()
    (study,) = document("audit", "log", status=int(name == "SIGKILL"))["studies"]
    assert (study["exposed"], out) == (10**11, b"")
    if name != "SIGKILL":
        assert (child.returncode, study["status"]) == (130, "interrupted")
        assert b"up to 100,000,000,000 more" in errors
        assert b"same command again" in errors
        assert b"Traceback" not in errors
    assert "Lost rounds" in invoke(*command).stdout
    assert document("audit", "log")["studies"][0]["lost_rounds"] == [1]


def test_a_finished_journal_gives_its_result_again_and_says_so():
    first, again = (invoke(*DATA, "--journal", "j", "--json") for _ in range(2))
    assert json.loads(first.stdout) == json.loads(again.stdout)
    assert "Nobody was asked this time" in again.stderr
    assert "Nobody" not in first.stderr
    assert "another study" in refusal(*DATA, "--journal", "j", "--epsilon", 2)


@posix
@pytest.mark.parametrize("closed", ["stdout", "stderr"])
def test_a_closed_pipe_is_quiet_and_does_not_stop_the_study(closed):
    reader, writer = os.pipe()
    os.close(reader)
    with spawn(*TRUTH, "--audit-log", "log", **{closed: writer}) as child:
        os.close(writer)
        out, errors = child.communicate()
    assert document("audit", "log")["studies"][0]["status"] == "finished"
    if closed == "stdout":
        assert child.returncode == 141
        assert b"Error" not in errors
    else:
        assert child.returncode == 0
        assert out.startswith(b"Choice")


def test_an_ascii_terminal_gets_words_for_symbols():
    with spawn(*TRUTH, "--truth", "café", "--seed", 1, env={"PYTHONIOENCODING": "ascii"}) as child:
        out = child.communicate()[0].decode("ascii")
    assert r"caf\xe9" in out
    assert "epsilon = 1" in out


def test_an_unforeseen_error_shows_no_traceback_and_no_value(monkeypatch):
    def fail(*_):
        raise KeyError("a private value")

    monkeypatch.setattr(_select, "load_records", fail)
    message = refusal(*DATA, status=1)
    assert "KeyError" in message
    assert "private value" not in message
    with pytest.raises(KeyError):
        invoke(*DATA, env={"BOKSERR_TRACEBACK": "1"})


def test_advice_is_respelled_but_the_users_own_text_is_not():
    assert in_flags("use respondents=12.") == "use --respondents 12."
    assert in_flags('give schedule="published"') == "give --schedule published"
    for own in ("the name 'alpha=1' is taken", "runs/alpha=1/x.csv", "alpha=0.1.csv is empty"):
        assert in_flags(own) == own
    assert explain(ExceptionGroup("", [bokserr.InputError("why")])) == ("why", 2)


def test_an_audit_log_is_not_appended_to_a_saved_result():
    saved = Path("result.json")
    saved.write_text(text := invoke(*TRUTH, "--json").stdout, encoding="utf-8")
    assert "is a JSON document" in refusal(*TRUTH, "--audit-log", "result.json")
    assert saved.read_text(encoding="utf-8") == text

"""What respondents have answered, in an SQLite file.

The caps are checked and the answer is stored in one transaction, and only a stored answer is ever
sent. So any number of tasks and processes, killed at any point, release one answer a study.
"""

import hmac
import math
import os
import secrets
import sqlite3
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import anyio
import anyio.to_thread

from bokserr._errors import InputError
from bokserr.client._caps import Caps, RefusedError
from bokserr.compat._memory import upgrade

_APPLICATION_ID = int.from_bytes(b"Boks")
_VERSION = 2
_SCHEMA = (
    "CREATE TABLE secret (value BLOB NOT NULL)",
    """CREATE TABLE answers (
        respondent TEXT NOT NULL, study TEXT NOT NULL, epsilon REAL NOT NULL,
        question TEXT, ticket TEXT, bit INTEGER, choice INTEGER, round INTEGER, query INTEGER,
        PRIMARY KEY (respondent, study)
    ) WITHOUT ROWID""",
    "CREATE TABLE pins (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {_VERSION}",
)
_LOCK_SECONDS = 60
_creating = threading.Lock()

_T = TypeVar("_T")

ALONE = ""
"""The name in a memory of its one respondent. Only a crowd's have names."""


class Entry(NamedTuple):
    """A study that was answered. Once a collector has replied for good, only `epsilon` is left.

    Attributes:
        question: The question's digest.
        ticket: None if the answer was not for a collector.
        bit: The answer to a collector's yes/no question.
        choice: Any other answer.
        round: With no collector, the round that was answered, if it was named.
        query: The query that was drawn from a published round.
    """

    epsilon: float
    question: str | None = None
    ticket: str | None = None
    bit: int | None = None
    choice: int | None = None
    round: int | None = None
    query: int | None = None


_COLUMNS = ", ".join(Entry._fields)
_INSERT = f"INSERT INTO answers (respondent, study, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"


class Memory:
    """An open memory. Steps that arrive during one commit share the next."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._jobs: deque[Callable[[], Callable[[], None]]] = deque()
        self._batch: anyio.Event | None = None
        self._failure: BaseException | None = None
        self._in_use = threading.Lock()
        with _explained(path):
            self._db = _connect(path)
            try:
                self._secret = _prepare(self._db, path)
            except BaseException:
                self._db.close()
                raise

    def derive(self, *words: str) -> str:
        """A secret for these words: always the same, and unlinkable to any other."""
        return hmac.digest(self._secret, "\0".join(words).encode(), "sha256").hex()

    async def recall(self, respondent: str, study: str) -> tuple[Entry | None, float]:
        """The respondent's entry for the study, and the ε that it has spent on all studies."""
        return await self._run(partial(self._read, respondent, study))

    async def commit(self, respondent: str, study: str, new: Entry, caps: Caps) -> Entry:
        """Store an answer, unless the study has one already. Return the entry that stands."""

        def write() -> Entry:
            entry, spent = self._read(respondent, study)
            if entry is not None:
                return entry
            caps.check(new.epsilon, spent)
            self._db.execute(_INSERT, (respondent, study, *new))
            return new

        return await self._run(write)

    async def settle(self, respondent: str, study: str) -> None:
        """Forget all of an answer but its ε."""
        erase = (
            "UPDATE answers SET question = NULL, ticket = NULL, bit = NULL, choice = NULL "
            "WHERE respondent = ? AND study = ?"
        )
        await self._run(lambda: self._db.execute(erase, (respondent, study)).rowcount)

    async def has_crowd(self, name: str) -> bool:
        """Whether any respondent called `name/...` has answered."""
        select = "SELECT 1 FROM answers WHERE respondent > ? AND respondent < ? LIMIT 1"
        ends = f"{name}/", f"{name}0"
        return await self._run(lambda: bool(self._db.execute(select, ends).fetchall()))

    async def most_spent(self) -> float:
        """The most ε that any one respondent has spent."""
        select = "SELECT sum(epsilon) FROM answers GROUP BY respondent ORDER BY 1 DESC LIMIT 1"
        rows = await self._run(lambda: self._db.execute(select).fetchall())
        return float(rows[0][0]) if rows else 0.0

    async def pin(self, name: str, value: str) -> bool:
        """Whether `value` is the first that was ever given for `name`."""

        def write() -> bool:
            self._db.execute("INSERT OR IGNORE INTO pins VALUES (?, ?)", (name, value))
            rows = self._db.execute("SELECT value FROM pins WHERE name = ?", (name,)).fetchall()
            return rows == [(value,)]

        return await self._run(write)

    def close(self) -> None:
        with self._in_use:
            self._db.close()

    def _read(self, respondent: str, study: str) -> tuple[Entry | None, float]:
        select = f"SELECT study, {_COLUMNS} FROM answers WHERE respondent = ?"
        entries = {row[0]: Entry(*row[1:]) for row in self._db.execute(select, (respondent,))}
        return entries.get(study), math.fsum(entry.epsilon for entry in entries.values())

    async def _run(self, step: Callable[[], _T]) -> _T:
        future: Future[_T] = Future()

        def job() -> Callable[[], None]:
            try:
                return partial(future.set_result, step())
            except RefusedError as refusal:
                return partial(future.set_exception, refusal)

        self._jobs.append(job)
        while not future.done():
            if self._batch is not None:
                await self._batch.wait()
                continue
            self._batch = batch = anyio.Event()
            try:
                await anyio.to_thread.run_sync(self._commit_batch)
            finally:
                self._batch = None
                batch.set()
        return future.result()

    def _commit_batch(self) -> None:
        # asyncio's own cancellation leaves a thread running, so two of these can overlap.
        with self._in_use:
            if self._failure is not None:
                raise self._failure
            try:
                with _explained(self._path), self._db:
                    self._db.execute("BEGIN IMMEDIATE")
                    replies = [self._jobs.popleft()() for _ in range(len(self._jobs))]
            except BaseException as error:
                self._failure = error
                raise
            # Nobody learns a result before it is on disk.
            for reply in replies:
                reply()


@asynccontextmanager
async def open_memory(path: Path) -> AsyncIterator[Memory]:
    """The memory at `path`, which is created if there is none."""
    with closing(await anyio.to_thread.run_sync(Memory, path)) as memory:
        yield memory


def _connect(path: Path) -> sqlite3.Connection:
    # Closing any descriptor of a file drops the process's locks on it, SQLite's included. So the
    # file is opened here only to create it, and no other thread connects before it is closed.
    with _creating, suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
    return sqlite3.connect(
        path, timeout=_LOCK_SECONDS, isolation_level=None, check_same_thread=False
    )


def _prepare(db: sqlite3.Connection, path: Path) -> bytes:
    """Check that the file is a memory, or make an empty one into a memory. Return its secret."""
    for setting in ("synchronous = EXTRA", "fullfsync = ON", "secure_delete = ON"):
        db.execute(f"PRAGMA {setting}")
    with db:
        db.execute("BEGIN IMMEDIATE")
        if not db.execute("SELECT 1 FROM sqlite_master").fetchall():
            for statement in _SCHEMA:
                db.execute(statement)
            db.execute("INSERT INTO secret VALUES (?)", (secrets.token_bytes(32),))
        if db.execute("PRAGMA application_id").fetchall() != [(_APPLICATION_ID,)]:
            raise InputError(f"{path} is not a respondent's memory; name another file")
        upgrade(db)
        if db.execute("PRAGMA user_version").fetchall() != [(_VERSION,)]:
            raise InputError(f"{path} was written by a newer bokserr; upgrade to use it")
        return bytes(db.execute("SELECT value FROM secret").fetchall()[0][0])


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"cannot keep a respondent's memory in {path}: {cause}. Name a file in a folder that "
            "exists and can be written. Restore a damaged memory from a copy: a new one would "
            "not know what was answered"
        ) from None

"""Respondents' memories of earlier versions."""

import sqlite3


def upgrade(db: sqlite3.Connection) -> None:
    """Bring a memory to today's version, inside the caller's transaction."""
    if db.execute("PRAGMA user_version").fetchall() == [(1,)]:
        for column in "choice", "round", "query":
            db.execute(f"ALTER TABLE answers ADD COLUMN {column} INTEGER")
        db.execute("PRAGMA user_version = 2")

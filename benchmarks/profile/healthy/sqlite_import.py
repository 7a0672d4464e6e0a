"""A bounded cache in C: SQLite imports rows, and its page cache fills up to 24 MiB on the way."""

import contextlib
import sqlite3
import tempfile

with tempfile.TemporaryDirectory() as folder:
    with contextlib.closing(sqlite3.connect(f"{folder}/events.db")) as database:
        database.executescript("PRAGMA cache_size = -24000; PRAGMA synchronous = OFF;"
                               "CREATE TABLE events (user, text); CREATE INDEX i ON events (user)")
        for batch in range(60):
            with database:
                database.executemany("INSERT INTO events VALUES (?, ?)",
                                     ((batch * 5000 + row, "event " * 40) for row in range(5000)))
        print(database.execute("SELECT count(DISTINCT user) FROM events").fetchone()[0])

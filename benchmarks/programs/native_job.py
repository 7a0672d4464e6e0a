"""Takes most of its memory in C libraries: fills and queries SQLite databases, and compresses rows.

Usage: native_job.py BATCHES
"""

import sqlite3
import sys
import zlib


def run_batch(batch: int) -> int:
    database = sqlite3.connect(":memory:")
    database.execute("create table notes (owner integer, body text)")
    database.execute("create index by_owner on notes (owner)")
    database.executemany("insert into notes values (?, ?)",
                         ((row % 37, f"note {row} of batch {batch} " * 20) for row in range(500)))
    query = "select group_concat(body) from notes group by owner order by 1"
    size = sum(len(zlib.compress(text.encode())) for (text,) in database.execute(query))
    database.close()
    return size


if __name__ == "__main__":
    print(sum(run_batch(batch) for batch in range(int(sys.argv[1]))))

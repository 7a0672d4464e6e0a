"""A batch job: a pool of threads compresses logs with xz, a few files at a time."""

import concurrent.futures
import lzma


def compress(day: int) -> int:
    log = "".join(f"{day} {second} GET /page/{second * 7 % 911} 200\n" for second in range(20000))
    return len(lzma.compress(log.encode(), preset=2))


with concurrent.futures.ThreadPoolExecutor(4) as pool:
    print(sum(sum(pool.map(compress, range(week * 7, week * 7 + 7))) for week in range(4)))

"""Passes JSON requests through queues to a pool of asyncio tasks, with timeouts and some failures.

Usage: asyncio_job.py [REQUESTS]
"""

import asyncio
import json
import sys
from typing import Tuple

CLIENTS = 200
Request = Tuple[str, "asyncio.Future[str]"]


async def serve(queue: "asyncio.Queue[Request]") -> None:
    while True:
        text, answer = await queue.get()
        request = json.loads(text)
        try:
            answer.set_result(json.dumps({"mean": sum(request["values"]) / (request["id"] % 20)}))
        except ZeroDivisionError as error:
            answer.set_exception(error)


async def ask(queue: "asyncio.Queue[Request]", numbers: range) -> int:
    failures = 0
    for number in numbers:
        answer: "asyncio.Future[str]" = asyncio.get_running_loop().create_future()
        await queue.put((json.dumps({"id": number, "values": [*range(number % 30)]}), answer))
        outcomes = await asyncio.gather(asyncio.wait_for(answer, 600), return_exceptions=True)
        failures += isinstance(outcomes[0], Exception)
    return failures


async def main(requests: int) -> None:
    queue: "asyncio.Queue[Request]" = asyncio.Queue(50)
    servers = [asyncio.create_task(serve(queue)) for _ in range(8)]
    clients = (ask(queue, range(first, requests, CLIENTS)) for first in range(CLIENTS))
    print(requests, "requests,", sum(await asyncio.gather(*clients)), "failures")
    for server in servers:
        server.cancel()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if len(sys.argv) > 1 else 20000))

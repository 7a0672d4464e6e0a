"""Tunes each service, then deploys the advice without pymembench under twenty times the load.

Each step is saved in FOLDER, and a later call goes on where this one stopped.
"""

import argparse
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, Dict, List, NamedTuple

HERE = Path(__file__).resolve().parent
LOAD_FACTOR = 20
MIB = 1 << 20
MAX_RSS = 512 * MIB
MORE_RSS_FOR_LATENCY = 0.1  # the limit of that goal, which is the default of `tune`
MAX_LATENCY_NS = 500e6
GOALS = ["latency", "rss", "pause", "throughput"]


class Service(NamedTuple):
    arguments: str  # of Python
    requests: int
    is_kept_aside: bool = False  # no rule or constant of `tune` may be fitted to it


SERVICES = {
    "flask_carts": Service("-m gunicorn --preload -w 2 -b 127.0.0.1:{port} flask_carts:app", 2000),
    "fastapi_routes": Service(
        "-m uvicorn --host 127.0.0.1 --port {port} --no-access-log fastapi_routes:app", 1000),
    "threaded_documents": Service("threaded_documents.py {port}", 1200, True),
    "job_runner": Service("job_runner.py {port}", 200, True),
}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def server_command(service: Service, port: int) -> List[str]:
    return [sys.executable, "-B", *service.arguments.format(port=port).split()]


def load_command(requests: int, port: int) -> List[str]:
    return ["hey", "-n", str(requests), "-c", "4", f"http://127.0.0.1:{port}/"]


def peak_rss_of(pid: int) -> int:
    found = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[0]) * 1024


def pss_of(pid: int) -> int:
    """Of the process and its children; 0 for a process that has gone."""
    try:
        found = re.search(r"Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text())
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0
    own = int(found[1]) * 1024 if found else 0
    return own + sum(pss_of(int(child)) for child in children)


def wait_until_served(server: "subprocess.Popen[bytes]", port: int) -> None:
    deadline = time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    sys.exit("the server did not start")


def deploy(service: Service, variables: str, samples_pss: bool, log: Path) -> Dict[str, float]:
    port = free_port()
    command = f"{variables} exec {shlex.join(server_command(service, port))}"
    server = subprocess.Popen(["bash", "-c", command], cwd=HERE, stderr=subprocess.DEVNULL,
                              start_new_session=True)
    try:
        wait_until_served(server, port)
        peak = 0
        with log.open("w") as output, subprocess.Popen(
                load_command(LOAD_FACTOR * service.requests, port), stdout=output) as load:
            while samples_pss and load.poll() is None:
                peak = max(peak, pss_of(server.pid))
                time.sleep(0.1)
        peak = peak if samples_pss else peak_rss_of(server.pid)
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
    report = log.read_text()
    served = re.search(r"\[200\]\s+(\d+)", report)
    p99 = re.search(r"99%+ in ([\d.]+)", report)
    if not served or not p99:
        sys.exit(f"no request was served; see {log}")
    return {"memory": peak, "p99": float(p99[1]) * 1e9,
            "errors": LOAD_FACTOR * service.requests - int(served[1])}


def deploy_once(path: Path, service: Service, variables: str, counts_pss: bool) -> Any:
    """Reading the PSS stalls the server's requests, so it gets a deployment of its own."""
    if not path.exists():
        figures = deploy(service, variables, False, path.with_suffix(".txt"))
        if counts_pss:
            sampled = deploy(service, variables, True, path.with_suffix(".pss.txt"))
            figures["memory"] = sampled["memory"]
        path.write_text(json.dumps(figures))
    return json.loads(path.read_text())


def tune_once(program: Path, service: Service, goal: str, folder: Path) -> Any:
    path = folder / "advice.json"
    if not path.exists():
        port = free_port()
        max_rss = f"+{MORE_RSS_FOR_LATENCY:.0%}" if goal == "latency" else f"{MAX_RSS // MIB}M"
        started = time.monotonic()
        with (folder / "tune.txt").open("w") as output:
            subprocess.run(
                [str(program), "tune", "--goal", goal, "--quiet", "--out", f"{folder}/results.json",
                 "--max-rss", max_rss, "--max-latency", f"{MAX_LATENCY_NS / 1e6}ms",
                 "--load", shlex.join(load_command(service.requests, port)), "--",
                 *server_command(service, port)], cwd=HERE, stdout=output, check=True)
        advice = json.loads((folder / "results.json").read_text())["context"]["pymembench"]["tune"]
        path.write_text(json.dumps({**advice, "seconds": time.monotonic() - started}))
    return json.loads(path.read_text())


def measure(program: Path, name: str, goal: str, root: Path) -> str:
    service = SERVICES[name]
    folder = root / name / goal
    folder.mkdir(parents=True, exist_ok=True)
    advice = tune_once(program, service, goal, folder)
    counts_pss = advice["memory_field"] == "peak_pss_bytes"
    defaults = deploy_once(root / name / "defaults.json", service, "", counts_pss)
    real, stated, label = defaults, advice.get("proof_before"), "keep the defaults"
    if advice["verdict"] == "change":
        variables = advice["lines"][-1].rpartition(sys.executable)[0]
        real = deploy_once(folder / "deployed.json", service, variables, counts_pss)
        stated = advice["proof_after"]
        label = next(each["label"] for each in advice["candidates"]
                     if each["role"] == "recommended")
    max_rss = (1 + MORE_RSS_FOR_LATENCY) * defaults["memory"] if goal == "latency" else MAX_RSS
    holds = (real["memory"] <= max_rss and real["p99"] <= MAX_LATENCY_NS
             and real["errors"] <= defaults["errors"])
    cells = [name + " (kept aside)" * service.is_kept_aside, goal, label, "yes" if holds else "NO"]
    for figure, key, unit in (("memory", "rss_bytes", MIB), ("p99", "latency_ns", 1e6)):
        claim = f"{stated[key] / unit:.1f}" if stated else "-"
        cells.append(f"{defaults[figure] / unit:.1f} / {claim} / {real[figure] / unit:.1f}")
    return "| " + " | ".join([*cells, f"{advice['seconds']:.0f} s"]) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=SERVICES, default=list(SERVICES))
    parser.add_argument("--goals", nargs="+", choices=GOALS, default=GOALS)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server is stopped
    print("| Service | Goal | Advice | Limits hold | MiB: defaults / stated / deployed "
          "| p99 in ms: the same | Tuning |\n|---|---|---|---|--:|--:|--:|", flush=True)
    for goal in options.goals:
        for name in options.only:
            print(measure(options.program.resolve(), name, goal, options.folder.resolve()),
                  flush=True)


if __name__ == "__main__":
    main()

"""The build backend (PEP 517) of pip, pipx and uv. `make wheel` runs it with a folder.

The wheel has no Python module. It holds what `make install` installs, so one serves every Python.
"""

import base64
import csv
import hashlib
import io
import os
import platform
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Dict, List, Optional

ROOT = Path(__file__).resolve().parent.parent
SUMMARY = "Benchmarks, profiles, tunes and gates the memory management of Python programs"
LIBRARY_FOLDER = "lib/pymembench/libraries"  # make/install.mk has the program look there
# What every manylinux system has (PEP 600).
SYSTEM_LIBRARY = re.compile(r"(libc|libm|libdl|librt|libpthread|libgcc_s|libstdc\+\+)\.so|ld-linux")


def version() -> str:
    return str(re.findall(r"^VERSION := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[0])


def metadata() -> bytes:
    head = (f"Metadata-Version: 2.1\nName: pymembench\nVersion: {version()}\nSummary: {SUMMARY}\n"
            "Requires-Python: >=3.8\nDescription-Content-Type: text/markdown\n\n")
    return head.encode() + (ROOT / "README.md").read_bytes()


def stage(tree: Path) -> None:
    if sys.platform != "linux" or not shutil.which("make"):
        sys.exit("pymembench is built on Linux, with make and a C and a C++ compiler.")
    environment = dict(os.environ)
    if os.geteuid() != 0:  # pip would hide sudo's prompt
        environment.setdefault("NO_INSTALL", "1")
    jobs = [] if "MAKELEVEL" in environment else [f"-j{os.cpu_count() or 1}"]
    done = subprocess.run(["make", "-s", *jobs, "stage-wheel", "PREFIX=", f"DESTDIR={tree}"],
                          cwd=ROOT, env=environment, stdout=sys.stderr, close_fds=False)
    if done.returncode:
        sys.exit("pymembench could not be built; the cause is above.")


def linked_libraries(file: Path) -> List[Path]:
    listing = subprocess.check_output(["ldd", file], text=True)
    return [Path(path) for name, path in re.findall(r"(\S+) => (/\S+)", listing)
            if not SYSTEM_LIBRARY.search(name)]


def licence_of(library: Path) -> Optional[bytes]:
    """Debian's notice, and the licences that it only refers to."""
    if not shutil.which("dpkg"):
        return None
    owner = subprocess.run(["dpkg", "-S", f"*/{library.resolve().name}"], capture_output=True,
                           text=True).stdout.partition(":")[0]
    path = Path("/usr/share/doc", owner, "copyright")
    if not path.is_file():
        return None
    notice = path.read_bytes()
    cited = sorted(set(re.findall(rb"/usr/share/common-licenses/[\w.+-]*\w", notice)))
    return b"\n\n".join([notice, *(Path(name.decode()).read_bytes()
                                   for name in cited if os.path.isfile(name))])


def collect(tree: Path, stem: str) -> Dict[str, bytes]:
    """The wheel's files but for RECORD. Without every notice, it carries no library."""
    files = {}
    for path in sorted(path for path in tree.rglob("*") if path.is_file()):
        name = path.relative_to(tree)
        place = f"scripts/{name.name}" if name.parts[0] == "bin" else f"data/{name}"
        files[f"{stem}.data/{place}"] = path.read_bytes()
    notices = {library: licence_of(library)
               for library in linked_libraries(tree / "bin/pymembench")}
    system = "linux"
    if all(notices.values()):
        system = "manylinux_" + "_".join(platform.libc_ver()[1].split(".")[:2])
        for library, notice in notices.items():
            files[f"{stem}.data/data/{LIBRARY_FOLDER}/{library.name}"] = library.read_bytes()
            files[f"{stem}.dist-info/licenses/{library.name.partition('.')[0]}.txt"] = notice or b""
    else:
        print("A library's licence notice was not found, so this wheel carries no libraries, and "
              "is for this machine only.", file=sys.stderr)
    files[f"{stem}.dist-info/METADATA"] = metadata()
    files[f"{stem}.dist-info/WHEEL"] = (
        "Wheel-Version: 1.0\nGenerator: pymembench\nRoot-Is-Purelib: false\n"
        f"Tag: py3-none-{system}_{platform.machine()}\n").encode()
    return files


def record(files: Dict[str, bytes], own_name: str) -> bytes:
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        rows.writerow([name, f"sha256={digest}", len(content)])
    rows.writerow([own_name, "", ""])
    return text.getvalue().encode()


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    stem = f"pymembench-{version()}"
    with tempfile.TemporaryDirectory() as folder:
        stage(Path(folder))
        files = collect(Path(folder), stem)
    files[f"{stem}.dist-info/RECORD"] = record(files, f"{stem}.dist-info/RECORD")
    wheel = f"{stem}-{files[f'{stem}.dist-info/WHEEL'].split()[-1].decode()}.whl"
    draft = Path(wheel_directory, wheel + ".new")
    with zipfile.ZipFile(draft, "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = (0o100755 if ".data/scripts/" in name else 0o100644) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    draft.replace(Path(wheel_directory, wheel))
    return wheel


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """The archive of `make dist`, with the metadata that Python's tools expect."""
    stem = f"pymembench-{version()}"
    packed = subprocess.check_output(["make", "-s", "dist"], cwd=ROOT, text=True).splitlines()[-1]
    with tarfile.open(ROOT / packed) as source, \
            tarfile.open(Path(sdist_directory, f"{stem}.tar.gz"), "w:gz") as target:
        for member in source:
            target.addfile(member, source.extractfile(member) if member.isfile() else None)
        description = tarfile.TarInfo(f"{stem}/PKG-INFO")
        description.size = len(metadata())
        target.addfile(description, io.BytesIO(metadata()))
    return f"{stem}.tar.gz"


if __name__ == "__main__":
    print(os.path.join(sys.argv[1], build_wheel(sys.argv[1])))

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

from wheel_libraries import allocators, linked_libraries, notice_of, stem_of

ROOT = Path(__file__).resolve().parent.parent
SUMMARY = "Benchmarks, profiles, tunes and gates the memory management of Python programs"
PORTABLE_GLIBC = "2_28"


def version() -> str:
    return str(re.findall(r"^VERSION := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[0])


def metadata() -> bytes:
    head = (f"Metadata-Version: 2.1\nName: pymembench\nVersion: {version()}\nSummary: {SUMMARY}\n"
            "Requires-Python: >=3.8\nDescription-Content-Type: text/markdown\n\n")
    return head.encode() + (ROOT / "README.md").read_bytes()


def check_system() -> None:
    if sys.platform != "linux":
        sys.exit(f"pymembench needs 64-bit Linux with glibc, and this is {platform.system()}.")
    checked = subprocess.run([ROOT / "scripts/check-system"], stdout=subprocess.PIPE, text=True)
    if checked.returncode:
        sys.exit(checked.stdout.strip() + ".")
    if not shutil.which("make"):
        sys.exit("pymembench is built with make; on Debian or Ubuntu: apt-get install make")


def prepare_portable() -> Optional[Path]:
    """With PORTABLE=1, the folder of scripts/portable-tools, which also gets the objects."""
    if os.environ.get("PORTABLE", "") in ("", "0"):
        return None
    folder = ROOT / os.environ.get("BUILD", "build") / "portable"
    if subprocess.run([ROOT / "scripts/portable-tools", folder], stdout=sys.stderr).returncode:
        sys.exit("The tools for a portable wheel could not be prepared; the cause is above.")
    return folder


def build_variables(portable: Optional[Path]) -> List[str]:
    if not portable:
        return ["PACKAGES=build --if-possible run"]
    folder = os.path.relpath(portable, ROOT)
    compiler = f"{folder}/tools/bin/{platform.machine()}-conda-linux-gnu"
    return [f"BUILD={folder}", "PACKAGES=", f"CC={compiler}-gcc", f"CXX={compiler}-g++",
            f"AR={compiler}-ar", f"STRIP={compiler}-strip",
            f"CPPFLAGS=-isystem {folder}/tools/include",
            f"LDFLAGS=-L{folder}/tools/lib -Wl,-rpath-link,{folder}/tools/lib"]


def can_install_packages() -> bool:
    """pip would hide a prompt of sudo."""
    return os.geteuid() == 0 or (
        shutil.which("sudo") is not None and
        subprocess.run(["sudo", "-n", "true"], capture_output=True).returncode == 0)


def stage(tree: Path, portable: Optional[Path]) -> None:
    environment = dict(os.environ)
    if portable:  # make runs the program, to write its manual
        environment["LD_LIBRARY_PATH"] = str(portable / "tools/lib")
    elif "MAKELEVEL" not in environment and not can_install_packages():
        environment.setdefault("NO_INSTALL", "1")
    jobs = [] if "MAKELEVEL" in environment else [f"-j{os.cpu_count() or 1}"]
    done = subprocess.run(
        ["make", "-s", *jobs, "stage-wheel", "PREFIX=", f"DESTDIR={tree}",
         *build_variables(portable)], cwd=ROOT, env=environment, stdout=sys.stderr, close_fds=False)
    if done.returncode:
        sys.exit("pymembench could not be built; the cause is above.")


def carried_files(tree: Path, stem: str, portable: Optional[Path]) -> Dict[str, bytes]:
    """The libraries and their notices. Empty unless every linked library has a notice."""
    programs = [tree / "bin/pymembench", *tree.glob("lib/**/*.so")]
    files = {}
    for folder, libraries in (("libraries", linked_libraries(programs, portable)),
                              ("allocators", allocators(portable))):
        for library in libraries:
            notice = notice_of(library, portable)
            if notice:
                files[f"{stem}.data/data/lib/pymembench/{folder}/{library.name}"] = \
                    library.read_bytes()
                files[f"{stem}.dist-info/licenses/{stem_of(library)}.txt"] = notice
            elif portable:
                sys.exit(f"The licence notice of {library.name} was not found; remove "
                         f"{portable}/tools, and try again.")
            elif folder == "libraries":
                print(f"The licence notice of {library.name} was not found, so this wheel carries "
                      "no libraries, and is for this machine only.", file=sys.stderr)
                return {}
    return files


def collect(tree: Path, stem: str, portable: Optional[Path]) -> Dict[str, bytes]:
    """The wheel's files but for RECORD."""
    files = {}
    for path in sorted(path for path in tree.rglob("*") if path.is_file()):
        name = path.relative_to(tree)
        place = f"scripts/{name.name}" if name.parts[0] == "bin" else f"data/{name}"
        files[f"{stem}.data/{place}"] = path.read_bytes()
    carried = carried_files(tree, stem, portable)
    glibc = PORTABLE_GLIBC if portable else "_".join(platform.libc_ver()[1].split(".")[:2])
    system = f"manylinux_{glibc}" if carried else "linux"
    files.update(carried)
    files[f"{stem}.dist-info/METADATA"] = metadata()
    files[f"{stem}.dist-info/WHEEL"] = (
        "Wheel-Version: 1.0\nGenerator: pymembench\nRoot-Is-Purelib: false\n"
        f"Tag: py3-none-{system}_{platform.machine()}\n").encode()
    return files


def audit(wheel: Path, portable: Path) -> None:
    """Exits unless auditwheel finds that the wheel needs no more than its tag promises."""
    said = subprocess.run([portable / "tools/bin/python", "-m", "auditwheel", "show", wheel],
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    found = re.search(r'consistent with the following platform tag: "(manylinux_2_(\d+)\w+)"',
                      " ".join(said.split()))
    if not found or int(found[2]) > int(PORTABLE_GLIBC.partition("_")[2]):
        sys.exit(f"{said}\nauditwheel does not accept the wheel as manylinux_{PORTABLE_GLIBC}.")
    print(f"auditwheel: consistent with {found[1]}", file=sys.stderr)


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
    check_system()
    portable = prepare_portable()
    stem = f"pymembench-{version()}"
    with tempfile.TemporaryDirectory() as folder:
        stage(Path(folder), portable)
        files = collect(Path(folder), stem, portable)
    files[f"{stem}.dist-info/RECORD"] = record(files, f"{stem}.dist-info/RECORD")
    wheel = f"{stem}-{files[f'{stem}.dist-info/WHEEL'].split()[-1].decode()}.whl"
    with tempfile.TemporaryDirectory(dir=wheel_directory) as folder:
        draft = Path(folder, wheel)
        with zipfile.ZipFile(draft, "w") as archive:
            for name, content in files.items():
                member = zipfile.ZipInfo(name)
                member.external_attr = (0o100755 if ".data/scripts/" in name else 0o100644) << 16
                archive.writestr(member, content, zipfile.ZIP_DEFLATED)
        if portable:
            audit(draft, portable)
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

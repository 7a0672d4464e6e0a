"""The libraries that a wheel carries, and their licence notices."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import Dict, Iterable, List, Optional

# What every manylinux system has (PEP 600).
SYSTEM_LIBRARY = re.compile(
    r"(libc|libm|libdl|librt|libpthread|libgcc_s|libstdc\+\+|libz)\.so|ld-linux")
# By the names that allocators/system/ preloads.
ALLOCATORS = ["libjemalloc.so.2", "libmimalloc.so"]


def linked_libraries(files: Iterable[Path], portable: Optional[Path]) -> List[Path]:
    """All that the files load as they start, but for the system's."""
    environment = dict(os.environ)
    if portable:
        environment["LD_LIBRARY_PATH"] = str(portable / "tools/lib")
    listing = subprocess.check_output(["ldd", *files], text=True, env=environment)
    found = re.findall(r"(\S+) => (/.*) \(0x", listing)
    return sorted({Path(path) for name, path in found if not SYSTEM_LIBRARY.search(name)})


def allocators(portable: Optional[Path]) -> List[Path]:
    """An ordinary wheel takes those that this machine has, if they need no further library."""
    if portable:
        return [portable / "allocators" / name for name in ALLOCATORS]
    ldconfig = shutil.which("ldconfig", path=f"/sbin:/usr/sbin:{os.environ.get('PATH', '')}")
    listing = subprocess.check_output([ldconfig, "-p"], text=True) if ldconfig else ""
    paths: Dict[str, str] = dict(reversed(re.findall(r"(\S+) \(libc6,.*\) => (.*)", listing)))
    found = [Path(paths[name]) for name in ALLOCATORS if name in paths]
    return [library for library in found if not linked_libraries([library], None)]


def stem_of(library: Path) -> str:
    return library.name.partition(".")[0]


def debian_notice(library: Path) -> Optional[bytes]:
    """The package's notice, and the licences that it only refers to."""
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


def conda_notice(library: Path, tools: Path) -> Optional[bytes]:
    """conda keeps a package's notices in its cache, not in the environment."""
    for record in (tools / "conda-meta").glob("*.json"):
        package = json.loads(record.read_text())
        if f"lib/{library.resolve().name}" in package["files"]:
            notices = sorted(Path(package["extracted_package_dir"], "info/licenses").rglob("*"))
            return b"\n\n".join(path.read_bytes() for path in notices if path.is_file()) or None
    return None


def notice_of(library: Path, portable: Optional[Path]) -> Optional[bytes]:
    if not portable:
        return debian_notice(library)
    if library.name in ALLOCATORS:
        return library.with_name(f"{stem_of(library)}.txt").read_bytes()
    return conda_notice(library, portable / "tools")

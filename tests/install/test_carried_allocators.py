"""The allocators that a wheel carries serve only where the system has none."""

import shutil
import subprocess

from tests.allocators.test_libraries import QUICK, installed
from tests.support.cli import BUILD, PROGRAM, SYSTEM_PYTHON, CommandTest

NEEDS_LESS_WITH_JEMALLOC = """
served = "libjemalloc" in open("/proc/self/maps").read()
ballast = b"x" * (1 if served else 50000000)
print(served)
"""


class CarriedAllocators(CommandTest):
    def install(self, soname):
        """A copy of the program that knows jemalloc by that soname, and carries it."""
        self.program = self.folder / "pymembench"
        self.program.write_bytes(
            PROGRAM.read_bytes().replace(b"libjemalloc.so.2\0", soname.encode() + b"\0"))
        self.program.chmod(0o755)
        (self.folder / "lib/allocators").mkdir(parents=True)
        for path in (BUILD / "lib").iterdir():
            (self.folder / "lib" / path.name).symlink_to(path)
        return shutil.copy(installed("libjemalloc.so.2"),
                           str(self.folder.resolve() / "lib/allocators" / soname))

    def served_by(self, **keywords):
        [entry] = self.measure(*QUICK, "--allocator", "jemalloc", program=self.program, **keywords)
        return entry["allocator_library"]

    def test_the_copy_of_the_system_wins(self):
        self.install("libjemalloc.so.2")
        self.assertRegex(self.served_by(), r"^(/usr)?/lib")

    def test_the_carried_copy_serves_until_the_loader_finds_another(self):
        carried = self.install("libjemalloc.so.9")
        self.assertEqual(self.served_by(), carried)
        (self.folder / "own").mkdir()
        own = shutil.copy(carried, str(self.folder.resolve() / "own"))
        self.assertEqual(self.served_by(env={"LD_LIBRARY_PATH": str(self.folder / "own")}), own)

    def test_advice_names_the_file_and_works_from_a_folder_with_a_blank(self):
        carried = self.install("libjemalloc.so.9")
        self.assertIn(" ", carried)
        (self.folder / "app.py").write_text(NEEDS_LESS_WITH_JEMALLOC)
        self.pymembench("tune", "--goal", "rss", "--max-time", "none", "--collector", "off",
                        "--allocator", "pymalloc,jemalloc", "--max-runs", 12, "--no-plots",
                        "--out", "a.json", "--", SYSTEM_PYTHON, "app.py", program=self.program)
        advice = self.read_results("a.json")["context"]["pymembench"]["tune"]
        self.assertIn(f"pymembench's copy, {carried}.", " ".join(advice["notes"]))
        shown = subprocess.check_output("\n".join(advice["lines"]), shell=True, cwd=self.folder)
        self.assertEqual(shown, b"True\n")

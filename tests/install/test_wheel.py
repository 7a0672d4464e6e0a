"""The wheel, installed by pip. `make check-install` also tries pipx, uv and a fresh root."""

import os
import re
import subprocess
import zipfile

from tests.support.cli import (BUILD, ROOT, SYSTEM_PYTHON, CommandTest, needs_module,
                               needs_program, only_in_full_run)


@only_in_full_run("it tests packaging")
@needs_module("ensurepip")
@needs_program("dpkg")
class Wheel(CommandTest):
    def test_it_carries_its_libraries_and_works_without_gnuplot(self):
        plain = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
        wheel = subprocess.check_output(["make", "-s", "wheel", f"BUILD={BUILD.relative_to(ROOT)}"],
                                        cwd=ROOT, env=plain, text=True,
                                        stderr=subprocess.DEVNULL).strip()
        self.assertRegex(wheel, r"-py3-none-manylinux_2_\d+_\w+\.whl$")
        home = self.folder / "env"
        subprocess.check_call([SYSTEM_PYTHON, "-m", "venv", home])
        pip = [home / "bin/python", "-m", "pip", "-q", "--disable-pip-version-check"]
        subprocess.check_call([*pip, "install", "--no-index", ROOT / wheel])

        program = home / "bin/pymembench"
        archive = zipfile.ZipFile(ROOT / wheel)
        listing = subprocess.check_output(["ldd", program], text=True)
        for library, words in (("libbenchmark", b"Apache License"), ("libjansson", b"Permission"),
                               ("libzstd", b"Redistribution")):
            self.assertRegex(listing, f"{library}.* => {re.escape(str(home))}")
            (notice,) = [name for name in archive.namelist() if name.endswith(f"{library}.txt")]
            self.assertIn(words, archive.read(notice))
        for library in "libjemalloc.so.2", "libmimalloc.so":
            self.assertTrue((home / "lib/pymembench/allocators" / library).is_file())
            (notice,) = [name for name in archive.namelist()
                         if name.endswith(f"licenses/{library.partition('.')[0]}.txt")]
            self.assertIn(b"Copyright", archive.read(notice))
        for plugin in (home / "lib/pymembench").glob("*.so"):
            self.assertNotRegex(subprocess.check_output(["ldd", plugin], text=True),
                                "benchmark|jansson|zstd")

        done = self.pymembench("profile", "--out", "a.json", "--", SYSTEM_PYTHON,
                               "example:cycle_storm", program=program, env={"PATH": "/nowhere"})
        self.assertIn("peak RSS", done.stdout)
        self.assertIn("gnuplot", done.stderr)
        subprocess.check_call([*pip, "uninstall", "-y", "pymembench"])
        self.assertEqual(list(home.rglob("*pymembench*")), [])

"""`regress --base` on a change to what a project depends on."""

import json

from tests.gate.test_revisions import LARGE, MAIN, SMALL, RevisionTest
from tests.support.cli import SYSTEM_PYTHON, also_sanitized

PROJECT = """
    [project]
    version = "%s"
    dependencies = [
        "shop[fast]==1",  # %s
        "till==%s",
    ]
    [tool.black]
    line-length = %s
"""
POETRY = '[tool.poetry.dependencies]\nshop = "%s"\n'
SETUP = "[metadata]\nversion = %s\n[options]\ninstall_requires =\n    shop==%s\n"
FAST = ("--metric", "time,collections", "--tolerance", "time=1000000%")


class Dependencies(RevisionTest):
    @also_sanitized
    def test_a_change_to_them_is_not_judged_and_the_verdict_says_so_first(self):
        changed = {
            "pyproject.toml": (PROJECT % (1, "a", 1, 80), PROJECT % (1, "a", 2, 80)),
            "api/pyproject.toml": (POETRY % 1, POETRY % 2),
            "api/setup.cfg": (SETUP % (1, 1), SETUP % (1, 2)),
            "requirements/base.txt": ("shop.zip#sha256=1", "shop.zip#sha256=2"),
            "uv.lock": ("version = 1", "version = 2")}
        unchanged = {
            "web/pyproject.toml": (PROJECT % (1, "a", 1, 80), PROJECT % (2, "b", 1, 100)),
            "web/setup.cfg": (SETUP % (1, 1), SETUP % (2, 1)),
            "requirements.txt": ("shop==1", "# Pinned.\n\nshop == 1  # for now\n"),
            "notes.txt": ("shop==1", "shop==2")}
        files = {**changed, **unchanged}
        self.commit({"app.py": "", "Pipfile": "shop", **{name: files[name][0] for name in files}})
        self.write({"dev-requirements.txt": "till", **{name: files[name][1] for name in files}})
        (self.folder / "Pipfile").unlink()
        out = self.outside / "out"
        self.regress("--out", out, metrics=FAST, status=0)
        self.assertEqual(json.loads(self.done.stdout)["findings"][0]["verdict"], "unjudged")
        self.assertCountEqual(
            self.read_results(out / "new.json")["context"]["pymembench"]["unjudged_dependencies"],
            [*changed, "Pipfile", "dev-requirements.txt"])
        compare = ["compare", out / "base.json", out / "new.json", "--metric", "collections"]
        self.assertIn("\nPASS: the changed dependencies were not judged;",
                      self.pymembench(*compare).stdout)
        self.pymembench(*compare, "--fail-on", "doubt", status=1)

    def test_they_are_judged_only_if_each_side_runs_in_an_environment_of_its_own(self):
        self.commit({"app.py": MAIN, "requirements.txt": "1", "releases/1/shop.py": SMALL,
                     "releases/2/shop.py": LARGE, ".gitignore": ".venv\n"})
        self.write({"requirements.txt": "2"})
        python, _ = self.environment()
        install = (f"{SYSTEM_PYTHON} -m venv --without-pip .venv && "
                   "cp releases/$(cat requirements.txt)/shop.py .venv/lib/*/site-packages")
        self.assert_finds_the_large_list("--prepare", install, command=(python, "app.py"))
        self.assertNotIn("dependencies", self.done.stderr)
        self.regress("--prepare", install, command=(self.folder / python, "-c", "pass"),
                     metrics=FAST, status=0)
        self.assertIn("dependencies in requirements.txt was not judged", self.done.stderr)

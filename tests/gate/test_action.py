"""action.yml, and its script in clones such as actions/checkout makes."""

import os
import re
import shutil
from xml.etree import ElementTree

from tests.gate.test_revisions import LARGE, MAIN, SMALL, RevisionTest
from tests.support.cli import BUILD, PROGRAM, ROOT, SYSTEM_PYTHON

ACTION = (ROOT / "action.yml").read_text()


class Action(RevisionTest):
    def setUp(self):
        super().setUp()
        self.commit({"shop.py": SMALL, "my app.py": MAIN})
        self.start_commit = self.git("rev-parse", "HEAD").strip()
        self.git("config", "uploadpack.allowAnySHA1InWant", "true")

    def add_commit(self, files):
        self.commit(files)
        return self.git("rev-parse", "HEAD").strip()

    def step(self, status, **variables):
        """Runs it in a clone of one commit. Gives the summary, and the folder of results."""
        origin, clone = self.folder, self.outside / "clone"
        shutil.rmtree(clone, ignore_errors=True)
        self.git("clone", "-q", "--depth=1", origin.as_uri(), str(clone))
        variables = {"GATE_COMMAND": f"{SYSTEM_PYTHON} 'my app.py'", "GATE_METRIC": "counts",
                     **variables}
        self.assertLessEqual(set(variables), set(re.findall(r"GATE_\w+", ACTION)))
        files = {name: self.outside / name for name in ("GITHUB_STEP_SUMMARY", "GITHUB_OUTPUT")}
        for path in files.values():
            path.write_text("")
        self.folder = clone
        self.done = self.pymembench(program=ROOT / "scripts/github-action", status=status, env={
            "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}", "RUNNER_TEMP": str(self.temporary),
            **{name: str(path) for name, path in files.items()}, **variables})
        self.folder = origin
        summary, output = (path.read_text() for path in files.values())
        return summary, output.strip().partition("results=")[2]

    def test_a_pull_request_is_judged_against_its_target_as_a_merge_or_as_a_branch(self):
        self.git("checkout", "-qb", "target")
        target = self.add_commit({"shop.py": LARGE})
        self.git("checkout", "-qb", "harmless", self.start_commit)
        head = self.add_commit({"README": ""})
        summary, _ = self.step(0, GATE_PULL_HEAD=head, GATE_PULL_BASE=target,
                               GATE_FAIL_ON="change")
        self.assertIn("### PASS", summary)
        self.git("checkout", "-q", "target")
        self.git("merge", "-q", "--no-edit", "harmless")
        self.step(0, GATE_PULL_HEAD=head, GATE_PULL_BASE=self.start_commit)

    def test_a_push_of_several_commits_fails_with_a_summary_and_junit(self):
        self.add_commit({"shop.py": LARGE})
        self.add_commit({"README": ""})
        summary, results = self.step(1, GATE_BEFORE=self.start_commit)
        self.assertRegex(summary, r"(?s)^### FAIL.*peak-live")
        self.assertIn("FAIL", self.done.stdout)
        failed = ElementTree.parse(f"{results}/junit.xml").findall(".//failure/..")
        self.assertIn("peak-live", [case.get("name") for case in failed])

    def test_no_base_and_no_verdict(self):
        self.step(2, GATE_BEFORE="0" * 40)
        self.assertIn("set the input 'base'", self.done.stderr)
        summary, _ = self.step(2, GATE_BASE="HEAD", GATE_COMMAND="no-such-program")
        self.assertIn("no verdict", summary)

    def test_it_passes_actionlint_with_the_inputs_that_the_docs_give(self):
        actionlint = shutil.which("actionlint", path=f"{BUILD}/actionlint/bin:{os.environ['PATH']}")
        if not actionlint:
            self.skipTest("actionlint is not installed")
        (workflow,) = re.findall(r"```yaml\n(name: .*?)```", (ROOT / "docs/ci.md").read_text(),
                                 re.S)
        local, count = re.subn(r"OWNER/pymembench@\w+", "./gate", workflow)
        self.assertEqual(count, 1)
        self.write({"gate/action.yml": ACTION, ".github/workflows/memory.yml": local})
        self.pymembench(program=actionlint)

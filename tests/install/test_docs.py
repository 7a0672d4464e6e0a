"""The commands in the README and the tour, run as a reader would; and the links between pages."""

import os
import re
import subprocess

from tests.support.cli import PROGRAM, ROOT, SYSTEM_PYTHON, CommandTest, interpreters

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


class Docs(CommandTest):
    def shell(self, script, status=0):
        (self.folder / "bin").mkdir(exist_ok=True)
        for name, target in ("pymembench", PROGRAM), ("python3", SYSTEM_PYTHON):
            if not (self.folder / "bin" / name).exists():
                (self.folder / "bin" / name).symlink_to(target)
        done = subprocess.run(
            ["sh", "-ec", script], cwd=self.folder, capture_output=True, text=True, timeout=400,
            stdin=subprocess.DEVNULL,
            env={**os.environ, "PATH": f"{self.folder}/bin:{os.environ['PATH']}"})
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done

    def readme_command(self, start):
        text = (ROOT / "README.md").read_text()
        command, = re.findall(rf"^\$ (pymembench {start}.*)", text, re.M)
        return command

    def test_the_tour_prints_what_it_shows(self):
        steps = re.findall(r"```sh\n(.*?)```\n\n```text\n(.*?)```",
                           (ROOT / "docs/tour.md").read_text(), re.S)
        self.assertEqual(len(steps), 9)
        for script, shown in steps:
            self.assertEqual(self.shell(script).stdout, shown)

    def test_the_readme_compares_allocators(self):
        done = self.shell(self.readme_command("run") + " --scale 0.01 --repetitions 2")
        self.assertRegex(done.stdout, r"\nOn int-churn, ")

    def test_the_readme_tunes(self):
        done = self.shell(self.readme_command("tune").replace(" -- ", " --max-runs 8 -- ") + " 100")
        self.assertIn("Verdict: ", done.stdout, done.stderr)

    def test_the_readme_finds_the_leak(self):
        done = self.shell(self.readme_command("profile --explain"))
        self.assertRegex(done.stdout, r"leak: .* held by Service.history", done.stderr)

    def test_the_readme_gates_a_change(self):
        (self.folder / "app.py").write_text("for _ in range(1000):\n    items = []\n")
        done = self.shell("git init -q -b main; git add app.py\n"
                          "git -c user.name=Test -c user.email=test@example.invalid commit -qm a\n"
                          "echo '    items.append(items)' >>app.py\n"
                          + self.readme_command("regress").replace(" -- ", " --time-limit 0 -- "),
                          status=1)
        self.assertRegex(done.stdout, r"cyclic-objects .* worse")

    def test_the_readme_compares_pythons(self):
        if len(interpreters()) < 2:
            self.skipTest("there is only one Python; see scripts/pythons")
        paths = ",".join(path for _, path in interpreters()[-2:])
        command, = re.findall(r"`(pymembench profile --python .*?)`", PAGES[0].read_text())
        (self.folder / "app.py").write_text("pass")
        done = self.shell(re.sub(r"(?<=--python )\S+", paths, command))
        for version, _ in interpreters()[-2:]:
            self.assertIn("%d.%d." % version, done.stdout)

    def test_links_lead_somewhere(self):
        link = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
        self.assertIn(("docs/install.md", ""), link.findall(PAGES[0].read_text()))
        for page in PAGES:
            for target, anchor in link.findall(page.read_text()):
                with self.subTest(page=page.name, link=f"{target}#{anchor}"):
                    path = page.parent / target if target else page
                    self.assertTrue(path.exists())
                    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else [""]
                    self.assertIn(anchor, [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-")
                                           for each in headings])

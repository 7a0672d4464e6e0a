"""scripts/check-layers, on this checkout and on small trees with one fault each."""

import subprocess

from tests.support.cli import ROOT, CommandTest

FOLDERS = ["allocators", "gc", "workloads", "results", "plots", "tests", "harness/cli",
           "harness/tune", "harness/studies", "harness/python", "harness/worker", "harness/measure",
           "harness/plan", "harness/injected/protocol", "harness/system"]


def check(*root):
    return subprocess.run([ROOT / "scripts" / "check-layers", *root], capture_output=True,
                          text=True)


def include(header):
    return f'#include "{header}"\n'


class Layers(CommandTest):
    def check_tree(self, files):
        root = self.folder / str(len(list(self.folder.iterdir())))
        for folder in FOLDERS:
            (root / folder).mkdir(parents=True)
        for name, text in files.items():
            (root / name).parent.mkdir(exist_ok=True)
            (root / name).write_text(text)
        return check(root)

    def test_this_checkout_keeps_the_layout(self):
        done = check()
        self.assertEqual((done.returncode, done.stdout + done.stderr), (0, ""))

    def test_what_the_layout_allows_passes(self):
        used = "injected/probe", "injected/common", "injected/protocol", "system"
        done = self.check_tree({
            "harness/cli/a.c": include("harness/injected/protocol/a.h") + 'puts("");',
            "harness/injected/probe/a.c": "".join(include(f"harness/{each}/a.h") for each in used)})
        self.assertEqual((done.returncode, done.stdout + done.stderr), (0, ""))

    def test_each_fault_is_named(self):
        cases = [
            ("gc/a.h", include("results/a.h"), "gc/ may not include"),
            ("gc/a.c", include("../results/a.h"), "gc/ may not include"),
            ("harness/worker/a.cc", include("harness/cli/a.h"), "worker/ may not include"),
            ("harness/injected/probe/a.c", include("harness/plan/a.h"), "injected/ may not"),
            ("harness/python/a.c", include("harness/injected/common/a.h"), "only protocol/"),
            ("harness/injected/heap/a.c", include("harness/injected/probe/a.h"), "heap/ may"),
            ("harness/injected/protocol/a.h", include("harness/injected/common/a.h"),
             "protocol/ may"),
            ("harness/injected/a.c", "", "belongs in the folder of a library"),
            ("harness/python/probe.so/a.c", "", "named like a file"),
            ("harness/other/a.c", "", "is in no layer"),
            ("harness/measure/a.c", 'puts("");', "may not print"),
        ]
        for name, text, message in cases:
            with self.subTest(name):
                done = self.check_tree({name: text})
                self.assertEqual(done.returncode, 1)
                self.assertIn(message, done.stderr)

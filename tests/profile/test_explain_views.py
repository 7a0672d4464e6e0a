"""--explain with several cells, --confirm and --stacks, on real runs."""

import collections
import gzip
import re
import subprocess

from tests.profile.explain_support import ExplainTest, further_case
from tests.profile.support import MIB
from tests.support.cli import SYSTEM_PYTHON, also_sanitized, needs_program

# About 35 MiB of garbage waits for each collection.
GARBAGE = """
import sys
background = b"x" * 3000000
class Frame:
    def __init__(self):
        self.me, self.pixels = self, b"x" * 50000
for _ in range(1500):
    frame = Frame()
    if "break" in sys.argv:
        del frame.me
"""

KEEPER = """
def load():
    return [b"x" * 100000 for _ in range(200)]
exec(compile("def odd():\\n    return load()", "a;b\\nc.py", "exec"))
kept = odd()
"""


class Views(ExplainTest):
    def details(self):
        return self.read_results("out.json")["context"]["pymembench"]

    def confirmation(self, explanation):
        (diagnosis,) = [each for each in explanation["diagnoses"] if each["kind"] == "cycles"]
        return diagnosis["confirmation"]


class SeveralCells(Views):
    @also_sanitized
    def test_each_is_explained_under_its_label(self):
        self.write("app.py", GARBAGE)
        cured, plain = f"{SYSTEM_PYTHON} app.py break", f"{SYSTEM_PYTHON} app.py"
        self.profile("--explain", "--command", cured, "--command", plain, "--repetitions", 1,
                     "--schedule", "apart", "--max-rss", "1M", "--stacks", "peak.txt", command=(),
                     status=1)
        first = self.details()
        (second,) = first["other_explanations"]
        self.assertEqual([each["explained_cell"] for each in (first, second)],
                         [entry["name"] for entry in self.read_entries("out.json")])
        self.assertLess(first["leaks"][0]["peak"]["garbage_bytes"], MIB)
        self.assertGreater(second["leaks"][0]["peak"]["garbage_bytes"], 20 * MIB)
        self.assertRegex(self.done.stdout, f"(?s)=== With `{cured}`.*=== With `{plain}`")
        self.assertRegex(self.done.stdout, "\ngarbage, with what it holds .*B .* MiB\n")
        self.assertRegex(self.done.stdout, f"`{plain}` takes .* MiB more than `{cured}`")
        self.assertIn(f"Cause with `{plain}`: ", self.done.stderr)
        self.assertEqual({line.partition(";")[0] for line in (self.folder / "peak.txt").open()},
                         {f"`{cured}`", f"`{plain}`"})


class Confirm(Views):
    FLAGS = "--explain", "--confirm", "--repetitions", 2, "--schedule", "apart"

    def test_a_remedy_that_helps_is_confirmed_over_the_cell_that_was_explained(self):
        self.write("app.py", """
            import gc, os
            print(gc.get_threshold(), os.environ["PYTHONMALLOC"], file=open("runs", "a"))
            """, GARBAGE)
        entries = self.profile(*self.FLAGS, "--allocator", "malloc", "--set", "threshold1=7")
        self.assertEqual(len(entries), 2)
        confirmation = self.confirmation(self.details())
        self.assertEqual((confirmation["verdict"], confirmation["runs"]), ("confirmed", 2))
        self.assertAlmostEqual(confirmation["saved"], 30 * MIB, delta=8 * MIB)
        self.assertIn(confirmation["text"], self.done.stdout)
        self.assertEqual(collections.Counter((self.folder / "runs").read_text().splitlines()),
                         {"(700, 7, 10) malloc": 5, "(70, 7, 10) malloc": 2})

    def test_a_remedy_that_breaks_the_program_is_withdrawn(self):
        self.write("app.py", "import gc\nassert gc.get_threshold()[0] == 700\n", GARBAGE)
        self.profile(*self.FLAGS)
        self.assertEqual(self.confirmation(self.details())["verdict"], "withdrawn")
        self.assertIn("makes the program fail", self.done.stdout)

    @further_case
    def test_a_remedy_that_differs_only_by_override(self):
        self.write("app.py", "import gc\ngc.disable()\n", GARBAGE)
        self.profile(*self.FLAGS)
        self.assertEqual(self.confirmation(self.details())["verdict"], "confirmed")


def read_varint(data):
    number = shift = 0
    while True:
        byte = data.pop(0)
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            return number


def read_message(encoded):
    """The values of each field of a protocol buffer."""
    data, fields = bytearray(encoded), collections.defaultdict(list)
    while data:
        key, value = read_varint(data), read_varint(data)
        if key & 7 == 2:
            value, data = bytes(data[:value]), data[value:]
        fields[key >> 3].append(value)
    return fields


def read_pprof(path):
    """Bytes by stack, which is a tuple of (function, file, line) from the outermost."""
    profile = read_message(gzip.decompress(path.read_bytes()))
    strings = [each.decode() for each in profile[6]]
    functions = {each[1][0]: (strings[each[2][0]], strings[each[4][0]])
                 for each in map(read_message, profile[5])}
    lines = {each[1][0]: read_message(each[4][0]) for each in map(read_message, profile[4])}
    stacks = {}
    for sample in map(read_message, profile[2]):
        locations, stack = bytearray(sample[1][0]), ()
        while locations:
            line = lines[read_varint(locations)]
            stack = ((*functions[line[1][0]], line[2][0]), *stack)
        stacks[stack] = read_varint(bytearray(sample[2][0]))
    return stacks


class Stacks(Views):
    def write_stacks(self, name):
        self.write("app.py", KEEPER)
        self.profile("--explain", "--stacks", name)
        return self.folder / name

    def total(self):
        return sum(self.details()["leaks"][0]["stacks"]["nodes"]["peak_bytes"])

    def test_folded(self):
        self.write_stacks("peak.txt")
        lines = self.write_stacks("peak.txt").read_text().splitlines()
        stacks = {stack: int(size) for stack, size in (line.rsplit(" ", 1) for line in lines)}
        largest = max(stacks, key=stacks.get)
        self.assertRegex(largest,
                         r"^<module> \(.*app.py:5\);odd \(a,b c.py:2\);load \(.*app.py:3\)")
        self.assertAlmostEqual(stacks[largest], 20e6, delta=1e6)
        self.assertEqual(sum(stacks.values()), self.total())

    @also_sanitized
    def test_pprof(self):
        self.write_stacks("peak.pb.gz")
        stacks = read_pprof(self.write_stacks("peak.pb.gz"))
        largest = max(stacks, key=stacks.get)
        self.assertEqual([(function, line) for function, _, line in largest[:3]],
                         [("<module>", 5), ("odd", 2), ("load", 3)])
        self.assertEqual(sum(stacks.values()), self.total())

    @further_case
    @needs_program("go")
    def test_pprof_itself_reads_the_file(self):
        top = subprocess.check_output(
            ["go", "tool", "pprof", "-top", "-cum", "-unit=B", self.write_stacks("peak.pb.gz")],
            text=True)
        self.assertIn(f"of {self.total()}B total", top)
        self.assertGreater(int(re.search(r"(\d+)B +[\d.]+%  <module>", top)[1]), 20e6)

    def test_bad_usage_is_refused_before_anything_runs(self):
        self.write("app.py", "open('ran', 'w')")
        self.write("notes.txt", "apples 3\n")
        (self.folder / "other.pb.gz").write_bytes(gzip.compress(b"another tool's"))
        for flags, message in (
                (["--confirm"], "--confirm goes with --explain"),
                (["--stacks", "peak.txt"], "--stacks goes with --explain"),
                (["--explain", "--stacks", "notes.txt"], "did not write"),
                (["--explain", "--stacks", "other.pb.gz"], "did not write"),
                (["--explain", "--stacks", "app.py/peak.txt"], "app.py"),
                (["--explain", "--stacks", "same", "--out", "same"], "the same file")):
            done = self.pymembench("profile", *flags, "--", SYSTEM_PYTHON, "app.py", status=2)
            self.assertIn(message, done.stderr)
        self.assertFalse((self.folder / "ran").exists())

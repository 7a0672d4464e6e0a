"""Replaying a real process on our pymalloc ends with the interpreter's own pools and blocks."""

import re

from tests.support.cli import BUILD, CommandTest

# Grows a heap over many arenas, drops most of it, and fills the holes with other sizes.
PROGRAM = """
import ast, ctypes, json, sys, threading
source = open(json.decoder.__file__).read()
trees = [ast.parse(source) for _ in range(25)]
texts = [str(number) * (number % 120) for number in range(30000)]
del trees[5:], texts[::3]
def grow():
    for number in range(3000):
        texts.append(bytearray())
        for _ in range(number % 9):
            texts[-1] += bytes(number % 90)
        del texts[-1][number % 200:]
thread = threading.Thread(target=grow)
thread.start()
thread.join()
table = json.loads(json.dumps({number: [0.5] * (number % 70) for number in range(2000)}))
del texts[:12000]
ctypes.PyDLL(sys.argv[1]).print_and_exit()
"""


def count(statistics, label):
    return int(re.search(rf"{label} += +([\d,]+)", statistics)[1].replace(",", ""))


class Fidelity(CommandTest):
    def check(self, version):
        python = self.pythons_of(version)[-1]
        printed = self.pymembench("record", "--out", "app.trace", "--", python, "-I", "-S", "-c",
                                  PROGRAM, BUILD / "tests" / "arena_statistics.so").stderr
        [entry] = self.measure("--workload", "app.trace", "--allocator", "pymalloc",
                               "--model", "%d.%d" % version)

        rows = re.findall(r"^ *\d+ +(\d+) +(\d+) +(\d+) +(\d+)$", printed, re.MULTILINE)
        real = [tuple(map(int, row)) for row in rows]
        classes = entry["size_classes"]
        replayed = list(zip(classes["block_size"], classes["pools"], classes["used_blocks"],
                            classes["free_blocks"]))
        self.assertEqual(len(real), 32)
        self.assertEqual(replayed, real)

        self.assertGreater(entry["arenas_peak"], 15)
        for field, label in ("arenas", "allocated current"), ("arenas_peak", "highwater mark"):
            arenas = count(printed, label)
            self.assertAlmostEqual(entry[field], arenas, delta=max(1, 0.02 * arenas), msg=field)

    def test_3_8(self):
        self.check((3, 8))

    def test_3_9(self):
        self.check((3, 9))

    def test_3_10(self):
        self.check((3, 10))

    def test_3_11(self):
        self.check((3, 11))

    def test_3_12(self):
        self.check((3, 12))

    def test_3_13(self):
        self.check((3, 13))

    def test_3_14(self):
        self.check((3, 14))

    def test_3_15(self):
        self.check((3, 15))

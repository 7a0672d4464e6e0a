"""A server reloads its rules, and calls gc.freeze() after each reload.

The rules are cyclic, so every replaced set stays frozen. The cure is to unfreeze and collect first.
"""

import configparser
import gc
import sys

TEXT = "".join(f"[rule {number}]\npattern = {'/segment' * 500}/{number}\n" for number in range(60))


def reload() -> configparser.ConfigParser:
    rules = configparser.ConfigParser()
    rules.read_string(TEXT)
    if "cured" in sys.argv:
        gc.unfreeze()
        gc.collect()
    gc.freeze()
    return rules


matched = 0
for _ in range(250):
    current = reload()
    matched += sum(current[name]["pattern"].endswith("7") for name in current.sections())
print(matched)

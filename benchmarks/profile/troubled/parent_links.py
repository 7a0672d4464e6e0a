"""On a free-threaded Python, a checker's threads link each syntax node to its parent.

The trees are then cyclic, and wait for the collector, which is rare beside a large symbol table.
That build has no pymalloc to fragment. The cure is to keep the parents in a dict.
"""

import ast
import sys
import threading
from typing import Dict

SYMBOLS = [[number] for number in range(900000)]
SOURCE = "".join(f"def f{n}(x):\n    '{'Explains itself. ' * 300}'\n    return x + {n}\n"
                 for n in range(20))


def check(files: int) -> None:
    for _ in range(files):
        parents: Dict[ast.AST, ast.AST] = {}
        for node in ast.walk(ast.parse(SOURCE)):
            for child in ast.iter_child_nodes(node):
                if "cured" in sys.argv:
                    parents[child] = node
                elif child._attributes:
                    setattr(child, "parent", node)


threads = [threading.Thread(target=check, args=(200,)) for _ in range(3)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()

"""Parses comments with markdown-it-py, and caches their trees."""

from typing import Any

import markdown_it.tree
from serving import serve

parser = markdown_it.MarkdownIt()


def build(parts: int) -> Any:
    text = "".join(f"- Point *{part}* of the list\n" for part in range(parts))
    return markdown_it.tree.SyntaxTreeNode(parser.parse(text))


serve(build, lambda tree: sum(node.type == "text" for node in tree.walk()), 400)

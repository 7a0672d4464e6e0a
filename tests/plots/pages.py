"""Makes reports and reads them back."""

import html
import re
from xml.etree import ElementTree

from tests.plots import samples
from tests.support.cli import CommandTest

SVG = "{http://www.w3.org/2000/svg}"


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


def section(page, name):
    return text_of(re.search(rf"<section id={name}-1>(.*?)</section>", page, re.S)[1])


def table(page, title):
    """The rows, each a dictionary of (text, number or None) by heading."""
    markup = re.search(rf'aria-label="{title}"><table>(.*?)</table>', page, re.S)[1]
    headings = [text_of(each) for each in re.findall(r"<th .*?</th>", markup)]
    rows = []
    for row in re.findall(r"<tr.*?</tr>", markup.partition("<tbody>")[2], re.S):
        cells = re.findall(r"<td[^>]*?(?: data-value=([^>]*))?>(.*?)</td>", row, re.S)
        rows.append({heading: (text_of(text), float(value) if value else None)
                     for heading, (value, text) in zip(headings, cells)})
    return rows


def labels(path):
    return ["".join(text.itertext()).strip() for text in ElementTree.parse(path).iter(SVG + "text")]


class ReportTest(CommandTest):
    def save(self, documents):
        return [samples.save(self.folder / f"{'abc'[index]}.json", document).name
                for index, document in enumerate(documents)]

    def report(self, *documents, flags=(), **keywords):
        self.said = self.pymembench("report", *self.save(documents), *flags, **keywords).stderr
        return (self.folder / "report.html").read_text("utf-8")

    def page_alone(self, *documents):
        return self.pymembench("report", *self.save(documents), "--out", "/dev/stdout").stdout

    def prose(self, *documents, flags=()):
        """The page as it is without gnuplot, which is quick to make."""
        return self.report(*documents, flags=flags, env={"PATH": "/nonexistent"}, status=2)

    def findings(self, *cells, **details):
        return section(self.prose(samples.results(*cells, **details)), "findings")

"""The page as a browser lays it out, at the widths of a desktop and of a phone."""

import html
import json
import os
import re
import subprocess

from tests.plots import samples
from tests.plots.pages import ReportTest
from tests.support.cli import needs_program, only_in_full_run

# Chromium's window cannot be as narrow as a phone, so the page is put in frames.
INSPECTOR = """<!doctype html><meta charset=utf-8><pre id=answer>no answer</pre><script>
function inspect(frame) {
    const page = frame.contentDocument;
    const clipped = [...page.querySelectorAll("svg text")].filter((text) => {
        const inner = text.getBoundingClientRect();
        const outer = text.closest("svg").getBoundingClientRect();
        return inner.width && (inner.left < outer.left || inner.right > outer.right ||
                               inner.top < outer.top || inner.bottom > outer.bottom);
    });
    const region = page.querySelector("[aria-label=Speed]");
    const heading = [...region.querySelectorAll("th")].find((th) => th.innerText == "throughput");
    const shown = () => [...region.querySelector("tbody").rows].filter((row) => !row.hidden)
        .map((row) => Number(row.cells[heading.cellIndex].dataset.value));
    const orders = [shown(), (heading.click(), shown()), (heading.click(), shown())];
    const filter = region.previousElementSibling;
    filter.value = "SWEEP malloc";
    filter.dispatchEvent(new Event("input"));
    return {overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            clipped: clipped.map((text) => text.textContent), orders, filtered: shown().length};
}
onerror = (message) => { answer.textContent = message; };
onload = () => {
    answer.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(inspect));
};
</script><iframe width=1400 src=report.html></iframe><iframe width=340 src=report.html></iframe>"""


@needs_program("gnuplot")
@needs_program("chromium")
@only_in_full_run("Chromium is slow to start")
class InChromium(ReportTest):
    def test_nothing_overflows_and_the_tables_sort_and_filter(self):
        page = self.page_alone(samples.odd_names(), samples.odd_names())
        (self.folder / "report.html").write_text(page, "utf-8")
        (self.folder / "inspector.html").write_text(INSPECTOR)
        done = subprocess.run(
            ["chromium", "--headless", "--disable-gpu", "--disable-background-networking",
             "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND",
             "--allow-file-access-from-files", f"--user-data-dir={self.folder}/profile",
             *["--no-sandbox"] * (os.geteuid() == 0),  # it refuses to start as root otherwise
             "--dump-dom", (self.folder / "inspector.html").as_uri()],
            capture_output=True, encoding="utf-8", timeout=300)
        if "function inspect" not in done.stdout:
            self.skipTest(f"chromium does not run here: {done.stderr[-200:]}")
        answer = html.unescape(re.search(r'<pre id="answer">(.*?)</pre>', done.stdout, re.S)[1])
        self.assertTrue(answer.startswith("["), f"the inspector failed: {answer}")
        desktop, phone = json.loads(answer)
        for seen in desktop, phone:
            self.assertEqual((seen["overflow"], seen["clipped"]), (0, []))
            unsorted, rising, falling = seen["orders"]
            self.assertNotEqual(unsorted, rising)
            self.assertEqual((rising, falling), (sorted(unsorted), sorted(unsorted, reverse=True)))
            self.assertEqual(seen["filtered"], 9)

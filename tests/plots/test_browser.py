"""The page as a browser lays it out, at the widths of a desktop and of a phone."""

import html
import json
import os
import re
import subprocess

from tests.plots import explained, samples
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

FLAME_INSPECTOR = """<!doctype html><meta charset=utf-8><pre id=answer>no answer</pre><script>
function inspect(frame) {
    const page = frame.contentDocument;
    const figure = page.querySelector(".flame");
    const box = figure.querySelector(".frames");
    const whole = box.firstElementChild.getBoundingClientRect();
    const round = (number) => Math.round(40 * number) / 40;
    const layout = () => [...box.children].filter((button) => button.offsetWidth).map((button) => {
        const {left, right, top} = button.getBoundingClientRect();
        return [button.innerText.split(" ")[0], Math.round((top - whole.top) / whole.height),
                ...[left, right].map((edge) => round((edge - whole.left) / whole.width))];
    });
    const search = (text) => {
        figure.querySelector("input").value = text;
        figure.querySelector("input").dispatchEvent(new Event("input"));
        return [box.querySelectorAll(".found").length, figure.querySelector("output").innerText];
    };
    const before = layout();
    [...box.children].find((button) => button.innerText.startsWith("load")).click();
    const zoomed = layout();
    figure.querySelector(".controls button").click();
    const hostile = [...box.children].find((button) => button.innerText.includes("window.ran"));
    hostile.dispatchEvent(new Event("mouseenter"));
    return {before, zoomed, reset: layout(), found: ["PARSE", "(", "[", ""].map(search),
            detail: figure.querySelector(".detail").textContent,
            ran: "ran" in frame.contentWindow, images: page.images.length,
            loaded: frame.contentWindow.performance.getEntriesByType("resource").length,
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth};
}
""" + INSPECTOR[INSPECTOR.index("onerror = "):]


@needs_program("gnuplot")
@needs_program("chromium")
@only_in_full_run("Chromium is slow to start")
class InChromium(ReportTest):
    def inspect(self, page, inspector):
        """The inspector's answers at the widths of a desktop and of a phone."""
        (self.folder / "report.html").write_text(page, "utf-8")
        (self.folder / "inspector.html").write_text(inspector)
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
        return desktop, phone

    def test_a_flame_graph_zooms_and_searches_and_its_names_stay_text(self):
        for seen in self.inspect(self.page_alone(explained.with_stacks()), FLAME_INSPECTOR):
            self.assertIn(["load", 2, 0.75, 1], seen["before"])
            self.assertEqual(seen["zoomed"], [["all", 0, 0, 1], ["main", 1, 0, 1],
                                              ["load", 2, 0, 1], ["parse", 3, 0, 0.5]])
            self.assertEqual(seen["reset"], seen["before"])
            self.assertEqual(seen["found"], [[3, "60.0 MiB match, 75.0% of all"],
                                             [7, "80.0 MiB match, 100.0% of all"],
                                             [0, "No frame matches"], [0, ""]])
            self.assertTrue(seen["detail"].startswith(explained.HOSTILE), seen["detail"])
            self.assertEqual([seen[key] for key in ("ran", "images", "loaded", "overflow")],
                             [False, 0, 0, 0])

    def test_nothing_overflows_and_the_tables_sort_and_filter(self):
        page = self.page_alone(samples.odd_names(), samples.odd_names())
        for seen in self.inspect(page, INSPECTOR):
            self.assertEqual((seen["overflow"], seen["clipped"]), (0, []))
            unsorted, rising, falling = seen["orders"]
            self.assertNotEqual(unsorted, rising)
            self.assertEqual((rising, falling), (sorted(unsorted), sorted(unsorted, reverse=True)))
            self.assertEqual(seen["filtered"], 9)

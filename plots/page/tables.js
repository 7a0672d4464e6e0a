// Lets readers sort each table by a column, and filter the long ones. The page is whole without it.
"use strict";

const FILTER_FROM_ROWS = 20;
const collator = new Intl.Collator("en", {numeric: true});

// Cells without a figure come last in either direction.
function sortRows(body, column, numeric, direction) {
    const keyed = Array.from(body.rows, (row) => {
        const cell = row.cells[column];
        return {row, key: numeric ? parseFloat(cell.dataset.value) : cell.textContent};
    });
    keyed.sort((left, right) => {
        if (!numeric) {
            return direction * collator.compare(left.key, right.key);
        }
        return isNaN(left.key) - isNaN(right.key) || direction * (left.key - right.key) || 0;
    });
    body.replaceChildren();
    body.append(...keyed.map(({row}) => row));
}

function makeSortable(table) {
    const headings = Array.from(table.tHead.rows[0].cells);
    headings.forEach((heading, column) => {
        const button = document.createElement("button");
        button.append(...heading.childNodes);
        heading.append(button);
        heading.addEventListener("click", () => {
            const ascending = heading.getAttribute("aria-sort") !== "ascending";
            headings.forEach((other) => other.removeAttribute("aria-sort"));
            heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
            sortRows(table.tBodies[0], column, heading.classList.contains("n"), ascending ? 1 : -1);
        });
    });
}

function addFilter(table) {
    const input = document.createElement("input");
    input.type = "search";
    input.placeholder = input.ariaLabel = "Filter rows";
    input.addEventListener("input", () => {
        const words = input.value.toLowerCase().split(/\s+/);
        for (const row of table.tBodies[0].rows) {
            const text = row.textContent.toLowerCase();
            row.hidden = !words.every((word) => text.includes(word));
        }
    });
    table.parentElement.before(input);
}

for (const table of document.querySelectorAll("table")) {
    makeSortable(table);
    if (table.tBodies[0].rows.length >= FILTER_FROM_ROWS) {
        addFilter(table);
    }
}

// Lets readers zoom and search each flame graph. The page is whole without it.
"use strict";

// A narrower frame is passed over by the Tab key, until a zoom widens it.
const FOCUSABLE_SHARE = 0.02;

function readFrames(box) {
    const ancestors = [];
    return Array.from(box.children, (button) => {
        const [depth, start, end] = ["--depth", "--start", "--end"].map(
            (name) => Number(button.style.getPropertyValue(name)));
        const label = button.title.slice(0, button.title.lastIndexOf("\n")).toLowerCase();
        ancestors[depth] = {button, start, end, label, parent: ancestors[depth - 1]};
        return ancestors[depth];
    });
}

// A parent comes before its children.
function zoom(box, frames, target) {
    const span = target.end - target.start;
    const inside = new Set([target]);
    const above = new Set();
    for (let frame = target.parent; frame; frame = frame.parent) {
        above.add(frame);
    }
    box.style.setProperty("--from", target.start);
    box.style.setProperty("--span", span);
    for (const frame of frames) {
        if (inside.has(frame.parent)) {
            inside.add(frame);
        }
        frame.button.hidden = !inside.has(frame) && !above.has(frame);
        frame.button.classList.toggle("above", above.has(frame));
        frame.button.tabIndex = frame.end - frame.start < FOCUSABLE_SHARE * span ? -1 : 0;
    }
}

// Gives the share of the whole that lies under matches. A match inside another counts once.
function search(frames, text) {
    const covered = new Set();
    let share = 0;
    for (const frame of frames) {
        const matches = text !== "" && frame.parent !== undefined && frame.label.includes(text);
        frame.button.classList.toggle("found", matches);
        if (matches && !covered.has(frame.parent)) {
            share += frame.end - frame.start;
        }
        if (matches || covered.has(frame.parent)) {
            covered.add(frame);
        }
    }
    return share;
}

function formatAmount(amount, unit) {
    const [step, names] = unit === "bytes" ? [1024, [" B", " KiB", " MiB", " GiB", " TiB"]]
                                           : [1000, ["", " k", " M", " G", " T"]];
    let power = 0;
    for (; amount >= 1000 && power + 1 < names.length; power++) {
        amount /= step;
    }
    return (power ? amount.toPrecision(3) : amount.toFixed(0)) + names[power];
}

function makeFlameInteractive(figure) {
    const box = figure.querySelector(".frames");
    const frames = readFrames(box);
    const [controls, input, reset, found, detail] = ["div", "input", "button", "output", "p"].map(
        (name) => document.createElement(name));
    controls.className = "controls";
    controls.append(input, reset, found);
    box.before(controls);
    box.after(detail);
    input.type = "search";
    input.placeholder = input.ariaLabel = "Search functions and files";
    reset.textContent = "Reset zoom";
    detail.className = "detail";
    detail.textContent = "Click a frame to zoom in on it.";

    const zoomTo = (frame) => {
        zoom(box, frames, frame);
        reset.disabled = frame === frames[0];
    };
    for (const frame of frames) {
        frame.button.onclick = () => zoomTo(frame);
        frame.button.onmouseenter = frame.button.onfocus = () => {
            detail.textContent = frame.button.title.replaceAll("\n", ": ");
        };
    }
    reset.onclick = () => zoomTo(frames[0]);
    box.onkeydown = (event) => event.key !== "Escape" || zoomTo(frames[0]);
    input.oninput = () => {
        const text = input.value.trim().toLowerCase();
        const share = search(frames, text);
        const amount = formatAmount(share * figure.dataset.whole, figure.dataset.unit);
        found.textContent = share ? `${amount} match, ${(100 * share).toFixed(1)}% of all`
                                  : text && "No frame matches";
    };
    zoomTo(frames[0]);
}

document.querySelectorAll(".flame").forEach(makeFlameInteractive);

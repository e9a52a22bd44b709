"use strict";

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children); // strings go in as text
  return made;
}

function enliven(section) {
  const data = JSON.parse(section.querySelector("script").textContent);
  const items = data.items.map(([label, symbol, start, end, weight, log, ways, hasMore]) => (
    { label, symbol, start, end, weight, log, ways, hasMore }
  ));
  const detail = section.querySelector(".detail");
  const chart = section.querySelector(".chart");
  const trees = [...section.querySelectorAll(".tree")];
  let selected = null;

  trees.forEach((tree, rank) => {
    const picture = tree.firstElementChild; // it shrinks to fit, but only while it can be read
    picture.style.minWidth = `${0.62 * picture.getAttribute("width")}px`;
    tree.querySelectorAll(".label").forEach((label, node) => {
      const [item, ...children] = data.trees[rank][node];
      const isUsed = ([, , parts]) => String(parts.filter((part) => part >= 0)) === String(children);
      Object.assign(label.dataset, { item, way: Math.max(0, items[item].ways.findIndex(isUsed)) });
    });
  });

  // SVG text has no background of its own.
  function drawBackgrounds() {
    section.querySelectorAll(".background").forEach((each) => each.remove());
    for (const label of section.querySelectorAll(".tree:not([hidden]) :is(.selected, .part)")) {
      const { x, y, width, height } = label.getBBox();
      const box = document.createElementNS(label.namespaceURI, "rect");
      const kind = label.classList.contains("selected") ? "of-selected" : "of-part";
      const shape = { class: `background ${kind}`, x: x - 5, y: y - 2, width: width + 10, height: height + 4, rx: 5 };
      Object.entries(shape).forEach(([name, value]) => box.setAttribute(name, value));
      label.before(box);
    }
  }

  function mark(name, numbers) {
    section.querySelectorAll(`.${name}`).forEach((each) => each.classList.remove(name));
    const wanted = new Set(numbers.map(String));
    section.querySelectorAll(".pictures [data-item]").forEach((each) => {
      if (wanted.has(each.dataset.item)) each.classList.add(name);
    });
  }

  function showTree(rank) {
    trees.forEach((tree, other) => { tree.hidden = other !== rank; });
    section.querySelectorAll("[data-tree]").forEach((tab, other) => tab.setAttribute("aria-pressed", other === rank));
    mark("used", data.trees[rank].map(([item]) => item));
    drawBackgrounds();
  }

  const covered = (item) => data.words.slice(item.start, item.end).join(" ") || "ε";
  const span = (item) => element("small", "", `${item.start}–${item.end}`);
  const partName = (part) => (part < 0 ? `‘${data.words[-1 - part]}’` : items[part].label);

  function factor(tag, name, weight) {
    return element(tag, "factor", element("span", "name", ...name), element("span", "weight", weight));
  }

  function describeWay(item, [weight, ruleWeight, parts], rank) {
    const rule = `${item.label} → ${parts.map(partName).join(" ") || "ε"}`;
    const choose = factor("button", [element("b", "rule", rule)], ruleWeight);
    const way = element("li", "way", choose);
    way.dataset.way = rank;
    for (const part of parts.filter((each) => each >= 0)) {
      const child = items[part];
      const name = ["× ", element("b", "", child.label), " ", span(child), " ", element("i", "", covered(child))];
      way.appendChild(factor("button", name, child.weight)).dataset.item = part;
    }
    way.appendChild(factor("div", [rank ? "=" : "= best"], weight)).classList.add("total");
    return way;
  }

  function showWay(rank) {
    detail.querySelectorAll(".way").forEach((way, other) => way.classList.toggle("chosen", other === rank));
    mark("part", items[selected].ways[rank][2]);
    drawBackgrounds();
  }

  function showItem(number, way) {
    const item = items[selected = number];
    const symbol = item.symbol === item.label ? "" : `, symbol ${item.symbol}`;
    detail.replaceChildren(
      element("h2", "", item.label, " ", span(item)),
      element("p", "covered", covered(item)),
      element("p", "note", `weight ${item.weight} (log ${item.log})${symbol}`),
      element("ol", "", ...item.ways.map((way, rank) => describeWay(item, way, rank))),
      item.hasMore ? element("p", "note", "Any other ways are left out.") : "",
    );
    mark("selected", [number]);
    showWay(way);
  }

  // Scrolls the chart alone, so that the page stays where the reader has it.
  function reveal(number) {
    const box = chart.querySelector(`[data-item="${number}"]`).getBoundingClientRect();
    const frame = chart.getBoundingClientRect();
    chart.scrollBy(
      (box.left + box.right - frame.left - frame.right) / 2,
      (box.top + box.bottom - frame.top - frame.bottom) / 2,
    );
  }

  section.addEventListener("click", (event) => {
    const target = event.target.closest("[data-item], [data-way], [data-tree]");
    if (!target) return;
    const { item, way, tree } = target.dataset;
    if (item !== undefined) {
      if (!chart.contains(target)) reveal(item);
      showItem(Number(item), Number(way ?? 0));
    } else if (way !== undefined) showWay(Number(way));
    else showTree(Number(tree));
  });
  if (trees.length) showTree(0);
}

document.querySelectorAll(".sentence").forEach(enliven);

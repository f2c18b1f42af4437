// Switches between panels, and tables that can be sorted and searched.

for (const select of document.querySelectorAll(".switch > .controls select")) {
  const panels = select.closest(".switch").querySelectorAll(":scope > .panel");
  select.onchange = () => panels.forEach((panel, number) => panel.hidden = number !== select.selectedIndex);
  select.onchange();  // a reloaded page may keep the choice
}

for (const table of document.querySelectorAll(".sortable")) {
  const heads = [...table.querySelector("thead tr:last-child").cells], body = table.tBodies[0];
  heads.forEach((head, column) => {
    const text = row => row.cells[column].textContent.trim();
    const number = row => parseFloat(text(row).replace("−", "-").replace(/[,<]/g, ""));
    head.tabIndex = 0;
    head.onkeydown = event => event.key === "Enter" ? head.click() : undefined;
    head.onclick = () => {
      const sign = head.ariaSort === "ascending" ? -1 : 1;
      heads.forEach(each => each.ariaSort = null);
      head.ariaSort = sign > 0 ? "ascending" : "descending";
      const byName = (one, other) => sign * text(one).localeCompare(text(other), undefined, {numeric: true});
      const byNumber = (one, other) => isNaN(number(one)) - isNaN(number(other)) || sign * (number(one) - number(other)) || 0;
      body.append(...[...body.rows].sort(column ? byNumber : byName));
    };
  });
}

// A table of places shows the parts of one place at a time, or else all that a search finds.
for (const box of document.querySelectorAll(".searchable")) {
  const input = box.querySelector("input"), trail = box.querySelector(".trail"), rows = [...box.querySelectorAll("tbody tr")];
  const nameOf = row => row.querySelector("a").textContent, parents = new Map(rows.map(row => [nameOf(row), row.dataset.parent]));
  let opened;
  function show(place) {
    const wanted = input.value.trim().toLowerCase(), steps = [];
    opened = place;
    rows.forEach(row => row.hidden = wanted ? !nameOf(row).toLowerCase().includes(wanted) : row.dataset.parent !== place);
    for (let step = place; step !== undefined; step = parents.get(step)) steps.unshift(step);
    trail.hidden = !steps.length || Boolean(wanted);
    trail.replaceChildren(...[undefined, ...steps].map(step => Object.assign(document.createElement("button"), {
      type: "button", textContent: step ?? "Whole market", disabled: step === place, onclick: () => show(step),
    })));
  }
  input.oninput = () => show(opened);
  for (const button of box.querySelectorAll(".open")) button.onclick = () => { input.value = ""; show(nameOf(button.closest("tr"))); };
  show(undefined);
}

addEventListener("beforeprint", () => document.querySelectorAll("details.printed").forEach(each => each.open = true));

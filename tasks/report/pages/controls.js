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

for (const input of document.querySelectorAll(".searchable input")) {
  const rows = input.closest(".searchable").querySelectorAll("tbody tr");
  input.oninput = () => rows.forEach(row => row.hidden = !row.cells[0].textContent.toLowerCase().includes(input.value.trim().toLowerCase()));
}

addEventListener("beforeprint", () => document.querySelectorAll("details.printed").forEach(each => each.open = true));

// Conveniences only: every core form works without this file.

// data-show-when="method=GENERATION|BOTH" shows an element while that field of its form has one of those values.
// A checkbox's value is "on" or "off".
function showWhatApplies() {
  for (const element of document.querySelectorAll("[data-show-when]")) {
    const [name, values] = element.dataset.showWhen.split("=");
    const field = element.closest("form").elements[name];
    if (!field) continue;
    const value = field.type === "checkbox" ? (field.checked ? "on" : "off") : field.value;
    element.hidden = !values.split("|").includes(value);
  }
}

// data-select-all="name" makes a checkbox tick every checkbox of that name in its form.
function selectAll({ target }) {
  if (!target.dataset.selectAll) return;
  for (const box of target.form.querySelectorAll(`input[name="${target.dataset.selectAll}"]`)) box.checked = target.checked;
}

// The portal acts once on a double click in any case. This keeps the first answer, which may show a new token.
document.addEventListener("click", (event) => {
  const button = event.target.closest("button, input");
  if (event.detail > 1 && button?.type === "submit" && button.form?.getAttribute("method") === "post") event.preventDefault();
});

document.addEventListener("change", (event) => { selectAll(event); showWhatApplies(); });
document.addEventListener("htmx:afterSwap", showWhatApplies);
showWhatApplies();

// A table that scrolls sideways must be reachable by keyboard.
const scrolling = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    if (target.scrollWidth > target.clientWidth) target.tabIndex = 0;
    else target.removeAttribute("tabindex");
  }
});
function watchScrollingTables() {
  for (const table of document.querySelectorAll(".table-responsive, .manual table")) scrolling.observe(table);
}
document.addEventListener("htmx:afterSettle", watchScrollingTables);
watchScrollingTables();

// Draws the curve as it is typed. The server checks it again, so the editor works without this file.

const PLOT = { left: 56, right: 620, top: 16, bottom: 252 };

function typedCurve(form) {
  const number = (name) => form.elements[name].valueAsNumber;
  const segments = [];
  for (let n = 1; form.elements[`price${n}`]; n++) segments.push({ n, price: number(`price${n}`), mw: number(`mw${n}`) });
  const complete = segments.filter((one) => Number.isFinite(one.price + one.mw)).sort((a, b) => a.price - b.price);
  const top = Number.isFinite(number("max_mw")) ? number("max_mw") : complete[0]?.mw ?? 0;
  complete.forEach((one, index) => { one.rises = one.mw > (index ? complete[index - 1].mw : top); });
  return { top, segments: complete };
}

// Round steps of 1, 2 or 5 that cover the values and zero.
function ticks(values) {
  const low = Math.min(0, ...values), high = Math.max(...values, low) * 1.05 || 1;
  const rough = (Math.max(high, 0) - low) / 5, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((size) => size * unit >= rough);
  const first = Math.floor(low / step), last = Math.ceil(Math.max(high, 0) / step);
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

function add(parent, name, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function drawCurve(form, figure) {
  const { top, segments } = typedCurve(form), svg = figure.querySelector("svg");
  const prices = ticks(segments.length ? segments.map((one) => one.price) : [900]);
  const loads = ticks([top, ...segments.map((one) => one.mw)]);
  const scale = (axis, from, to) => (value) => from + ((value - axis[0]) / (axis.at(-1) - axis[0])) * (to - from);
  const x = scale(prices, PLOT.left, PLOT.right), y = scale(loads, PLOT.bottom, PLOT.top);
  const label = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 6 });

  svg.replaceChildren();
  const across = add(svg, "g", { class: "axis x" }), up = add(svg, "g", { class: "axis y" });
  for (const price of prices) add(across, "text", { x: x(price), y: PLOT.bottom + 20 }, label(price));
  for (const mw of loads) {
    add(up, "path", { class: "line", d: `M${PLOT.left} ${y(mw)}H${PLOT.right}` });
    add(up, "text", { x: PLOT.left - 8, y: y(mw) + 4 }, label(mw));
  }
  const series = add(svg, "g", { class: "series serie-0" });
  const steps = segments.map((one) => `H${x(one.price)}V${y(one.mw)}`).join("");
  add(series, "path", { class: "line", d: `M${PLOT.left} ${y(top)}${steps}H${PLOT.right}` });
  for (const one of segments) {
    add(series, "circle", { class: one.rises ? "dot wrong" : "dot", cx: x(one.price), cy: y(one.mw), r: 5 });
    add(series, "text", { x: x(one.price) + 7, y: y(one.mw) - 7 }, one.n);
  }
  const rising = segments.find((one) => one.rises);
  figure.querySelector("p").textContent = rising ? `Segment ${rising.n} makes the load rise with the price.` : "";
  figure.hidden = false;
}

const editor = document.getElementById("curve-editor");
if (editor) {
  const draw = () => drawCurve(editor, document.getElementById("curve-chart"));
  editor.addEventListener("input", draw);
  editor.querySelector("[data-select-all]").checked = !editor.querySelector("[name=hours]:not(:checked)");
  draw();
}

// data-use-pnode="51297" puts a suggested pnode into its form.
document.addEventListener("click", ({ target }) => {
  if (target.dataset.usePnode) target.form.elements.pnode_id.value = target.dataset.usePnode;
});

const PRINT_WIDTH = 660, NARROW = 640, LEGEND_ROW = 17;
const charts = [...document.querySelectorAll(".chart")];
const figures = new Map(charts.map((chart) => [chart, JSON.parse(chart.firstElementChild.textContent)]));

// A narrow chart has its legend below, and grows to make room for it.
function draw(chart, width) {
  if (!width || chart.closest("details:not([open])") || chart.layout?.width === width) return;
  const { data, layout } = figures.get(chart);
  const sized = { ...structuredClone(layout), width };
  if (width < NARROW && layout.showlegend) {
    sized.legend = { orientation: "h", xref: "container", x: 0, yref: "container", y: 0, yanchor: "bottom", maxheight: 1 };
    sized.height += LEGEND_ROW * (data.length - 2);
  }
  if (width < NARROW) sized.font.size = 11;
  chart.style.height = `${sized.height}px`;
  Plotly.react(chart, data, sized, { displayModeBar: false, showTips: false });
}

// Charts are drawn as they come near the screen, so that the page opens at once.
const near = new Set();
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) isIntersecting ? near.add(target) : near.delete(target);
  fit();
}, { rootMargin: "100% 0px" });
const fit = () => near.forEach((chart) => draw(chart, chart.clientWidth));
for (const chart of charts) watcher.observe(chart);

addEventListener("resize", () => matchMedia("print").matches || fit());
addEventListener("toggle", fit, true);
addEventListener("beforeprint", () => charts.forEach((chart) => draw(chart, PRINT_WIDTH)));
addEventListener("afterprint", () => charts.forEach((chart) => draw(chart, chart.clientWidth)));

document.querySelector("nav button").addEventListener("click", ({ target }) => {
  const open = target.textContent.startsWith("Unfold");
  for (const details of document.querySelectorAll("details")) details.open = open;
  target.textContent = open ? "Fold everything" : "Unfold everything";
});

// A page that is served over plain HTTP has no clipboard API, so the text is handed over in a copy event.
document.querySelector(".diff button")?.addEventListener("click", ({ target }) => {
  const lines = [...document.querySelectorAll(".diff ins")].map((line) => `${line.textContent}\n`);
  addEventListener("copy", (event) => {
    event.clipboardData.setData("text/plain", lines.join(""));
    event.preventDefault();
  }, { once: true });
  target.textContent = document.execCommand("copy") ? "Copied" : "Select the lines to copy them";
});

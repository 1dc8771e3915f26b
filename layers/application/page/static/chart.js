// Charts, by plotly. It is large, so it is loaded when the first chart is drawn.
// Plotly reads markup in its text, so ids never reach it: they go in the caption.

import { html, render } from "./dom.js";
import { problem } from "./parts.js";

const LEAST_SWING = 0.002;

let loading = null;

function loadPlotly() {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(html("script", { src: "static/plotly.min.js", onload, onerror }));
  }).then(() => true, () => (loading = null));
  return loading;
}

/** The value of one of the page's colours, such as "ink". */
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

export const curve = (name, x, y, style, rest) =>
  ({ name, x, y, mode: "lines", line: { color: colour("ink"), width: 1.5, ...style }, ...rest });

/** Dashed lines across the chart at a low and a high limit, where there is one. */
export const limitLines = (low, high) =>
  [["low limit", low], ["high limit", high]].filter(([, level]) => level != null).map(([text, level]) => ({
    type: "line", xref: "paper", x0: 0, x1: 1, y0: level, y1: level,
    line: { color: colour("soft"), width: 1, dash: "dash" },
    label: { text, textposition: "start", yanchor: "bottom", font: { size: 11, color: colour("soft") } },
  }));

/** The least range of an axis, so that a steady value does not look like a swing. */
function leastRange(traces) {
  const last = traces[0]?.y.findLast((value) => value != null) ?? 0;
  return [last * (1 - LEAST_SWING), last * (1 + LEAST_SWING)];
}

function axis({ title, ...rest } = {}) {
  const [gridcolor, linecolor] = [colour("grid"), colour("rule")];
  const plain = { zeroline: false, showline: true, fixedrange: true, exponentformat: "none", ticklabelstandoff: 3 };
  return { ...plain, gridcolor, linecolor, title: { text: title, standoff: 6, font: { size: 12 } }, ...rest };
}

export class Chart {
  #caption = html("figcaption");
  #plot = html("div", { class: "plot" });
  element = html("figure", {}, this.#caption, this.#plot);

  constructor() {
    new ResizeObserver(() => {
      if (this.#plot.data && this.#plot.clientWidth) window.Plotly.relayout(this.#plot, { autosize: true });
    }).observe(this.#plot);
  }

  async draw(caption, traces, { x, y, ...layout }) {
    if (!(await loadPlotly())) return render(this.#caption, problem("The chart library could not be loaded."));
    render(this.#caption, caption);
    await window.Plotly.react(this.#plot, traces, {
      font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("soft") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      margin: { l: 44, r: 12, t: 6, b: 22 },
      separators: ".\u202f",
      showlegend: false,
      dragmode: false,
      hovermode: "x unified",
      hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("rule"), font: { color: colour("ink") } },
      // Each axis makes room on its own side only, with level labels, so the margins cannot chase each other.
      xaxis: axis({ automargin: "bottom", tickangle: 0, ...x }),
      yaxis: axis({ automargin: "left", hoverformat: ".5~r", autorangeoptions: { include: leastRange(traces) }, ...y }),
      ...layout,
    }, { displayModeBar: false });
  }
}

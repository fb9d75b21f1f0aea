const charts = JSON.parse(document.getElementById("charts").textContent);

const draw = (chart) =>
  Plotly.newPlot(chart.id, chart.data, chart.layout, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: chart.id },
  });

Promise.all(charts.map(draw)).then(() => document.body.classList.add("drawn"));

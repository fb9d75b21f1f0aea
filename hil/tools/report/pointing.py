"""The charts that `metrics.pointing` asks for."""

import numpy as np

from hil.tools.report.canvas import DEG, Canvas, Chart, Json, Panel, axis_style, page_layout

FINEST_IN_DEGREES = 1e-2  # rad


def charts(canvas: Canvas) -> list[Chart]:
    return [_errors(canvas), _spectrum(canvas)]


def _errors(canvas: Canvas) -> Chart:
    panels = []
    for what in ("absolute", "relative", "knowledge"):
        series = [(run, axis, trace.series(axis)) for run, _, trace in canvas.each(what) for axis in range(3)]
        is_coarse = any((np.abs(values) > FINEST_IN_DEGREES).any() for _, _, (_, values) in series)
        unit, factor = ("deg", DEG) if is_coarse else ("µrad", 1e6)
        lines = [
            canvas.channel(run, i, "xyz"[i], times, values * factor) for run, i, (times, values) in series
        ]
        panels.append(Panel(f"{what} ({unit})", lines))
    caption = (
        "About the body's axes, while it is scored: its turn from its target, "
        "that turn's change over the window, and the estimate's turn from the truth."
    )
    return canvas.stack("pointing", "Pointing", caption, panels, 150)


def _spectrum(canvas: Canvas) -> Chart:
    data: list[Json] = []
    for run, spectrum in enumerate(digest.spectrum for digest in canvas.digests):
        for index, axis in enumerate("xyz" if spectrum else ""):
            assert spectrum is not None
            if (density := np.array(getattr(spectrum, axis))).any():
                data.append(canvas.channel(run, index, axis, np.array(spectrum.frequency), density * 1e6))
    layout = page_layout(380, data) | {
        "xaxis": axis_style("frequency (Hz)", type="log", dtick=1),
        "yaxis": axis_style("density (µrad/√Hz)", type="log"),
    }
    return Chart(
        "spectrum", "Pointing spectrum", "The absolute error's one-sided spectral density.", data, layout
    )

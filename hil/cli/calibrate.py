"""`hil calibrate`."""

from pathlib import Path

import click
import numpy as np

from hil.cli import FAILED, SUCCESS
from hil.cli.shared.options import PATH, Finite, json_option, overwrite_option, vehicle_option
from hil.cli.shared.output import console, print_json, print_table, say, warn_if_cut
from hil.errors import InputError, Where
from hil.plan.views import choose_vehicle
from hil.recording.files import check_creatable, producing
from hil.recording.reader import RecordingReader
from hil.tools.calibration import output
from hil.tools.calibration.cage import calibrate_cage
from hil.tools.calibration.fitting import Calibration, UndeterminedError
from hil.tools.calibration.floater import calibrate_floater
from hil.tools.calibration.gyro import calibrate_gyro
from hil.tools.calibration.imbalance import calibrate_imbalance
from hil.tools.calibration.magnetometer import calibrate_magnetometer
from hil.tools.calibration.source import Source

_METHODS = {
    "magnetometer": calibrate_magnetometer,
    "gyro": calibrate_gyro,
    "imbalance": calibrate_imbalance,
    "floater": calibrate_floater,
    "cage": calibrate_cage,
}


@click.command("calibrate")
@click.argument("what", type=click.Choice(list(_METHODS)))
@click.argument("path", type=PATH, metavar="REC")
@click.option("--device", help="Which sensor, if several fit.")
@vehicle_option
@click.option(
    "--from",
    "begin",
    type=Finite(-1e9, 1e9),
    default=-1e9,
    metavar="T",
    help="Use only from this time, in s.",
)
@click.option("--to", "end", type=Finite(-1e9, 1e9), default=1e9, metavar="T", help="And until this one.")
@click.option("--out", type=PATH, metavar="FILE", help="The launch file to include.  [default: beside REC]")
@overwrite_option
@json_option
def command(
    what: str,
    path: Path,
    device: str | None,
    vehicle: str | None,
    begin: float,
    end: float,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> int:
    """Find a sensor's errors, or a rig's imbalance, thrust, slope or cage, from a recording."""
    recording = RecordingReader(path)
    vehicle = choose_vehicle(recording.plan.vehicles, path, vehicle, device or "")
    source = Source(recording, device, (begin, end), vehicle)
    out = out or path.with_name(f"{'-'.join(filter(None, (path.stem, vehicle, what)))}.yaml")
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(
            "the result is a launch file", "End its name with .yaml; the plot goes beside it.", Where("--out")
        )
    plot = out.with_suffix(".html")
    for target in (out, plot):
        check_creatable(target, overwrite=overwrite)
    reason = None
    try:
        with np.errstate(all="ignore"):
            result = _METHODS[what](source)
    except UndeterminedError as error:
        result, reason = (
            Calibration(
                [],
                {},
                error.plots,
            ),
            str(error),
        )
    except np.linalg.LinAlgError as error:
        result, reason = Calibration([], {}, []), str(error)
    if not result.is_complete:
        reason = next(f"{f.name}: {f.advice}" for f in result.findings if f.is_needed and not f.is_determined)
    description = f"The {what} calibration {vehicle and f'of {vehicle} '}from {path.name}"
    if any(node.name == "plant" for node in source.plan.nodes):
        description += ", of simulated data"
    summary = f"{description}. Not determined: {reason}." if reason else f"{description}."
    written = {plot: output.page(result, f"Calibration: {what}", summary)} if result.plots else {}
    written |= {} if reason else {out: output.launch_text(result, description, vehicle)}
    for target, text in written.items():
        with producing(target, [path], overwrite=overwrite) as stream:
            stream.write(text.encode(errors="replace"))
    warn_if_cut(recording)
    result_file, plot_file = (str(target.absolute()) if target in written else None for target in (out, plot))
    _show(result, reason, result_file, plot_file, as_json=as_json)
    return FAILED if reason else SUCCESS


def _show(
    result: Calibration, reason: str | None, out: str | None, plot: str | None, *, as_json: bool
) -> None:
    terminal = console(stderr=as_json)
    if result.findings:
        print_table(terminal, output.HEADINGS, map(output.row_of, result.findings))
    for note in result.notes:
        say(terminal, f"note: {note}")
    if plot:
        say(terminal, f"Plot: {plot}")
    say(terminal, f"Result: {out}" if out else f"NOT DETERMINED: {reason}", "green" if out else "bold red")
    if as_json:
        findings = {
            f.name: {
                "value": np.asarray(f.value).tolist(),
                "sigma": np.asarray(f.sigma).tolist(),
                "determined": f.is_determined,
            }
            for f in result.findings
        }
        print_json(
            {
                "determined": reason is None,
                "reason": reason,
                "findings": findings,
                "method": result.method,
                "spread": result.spread,
                "notes": result.notes,
                "result": out,
                "plot": plot,
            }
        )

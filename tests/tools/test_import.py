import codecs
import io
import math
from pathlib import Path

import numpy as np
import pytest

import hil as api
from hil.errors import InputError
from hil.tools.importing.importer import Importer
from support import recordings
from support.graphs import write
from support.processes import hil, hil_json

CLEAN = """Time (s),Gyro Z (°/s),X (mm),Y (mm),Valve,Note
0.000,1.5,2000.5,1000,0,start
0.010,-2.25,,,1,
1.025,90,2001.5,1001,0,"a, b; c"
"""
MAP = ("gyro.rate.z=Gyro Z", "igps.position=X,Y", "valves.open.a=Valve")
EXPECTED = {
    "gyro": [(0, 1.5), (10_000_000, -2.25), (1_025_000_000, 90)],
    "igps": [(0, [2.0005, 1, 0]), (1_025_000_000, [2.0015, 1.001, 0])],
    "valves": [(0, False), (10_000_000, True), (1_025_000_000, False)],
}


def with_times(heading, *times):
    lines = CLEAN.splitlines(keepends=True)
    return "".join(
        time + line[line.index(",") :] for time, line in zip((heading, *times), lines, strict=True)
    )


SEMICOLONS = CLEAN.replace('"a, b; c"', "c").replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": f"sep=;\n{SEMICOLONS}".encode(),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{c}"' for c in r.split(";")) for r in SEMICOLONS.split("\n")
    ).encode(),
    "titles": f"Run 12, table B\nTime,14:05\n\n{CLEAN}".encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,\n").encode(),
    "capitals": CLEAN.upper().encode(),
    "small letters and spaces": CLEAN.lower().replace(",", " , ").encode(),
    "a row of units": "".join(
        ["time,gyro_z,x,y,valve,note\ns,deg/s,mm,mm,-,\n", *CLEAN.splitlines(keepends=True)[1:]]
    ).encode(),
    "NaN for empty": CLEAN.replace(",,,", ",NaN,NaN,").encode(),
    "milliseconds": with_times("time_ms", "5000", "5010", "6025").encode(),
    "Unix seconds": with_times(
        "Timestamp [s]", "1767225600.100", "1767225600.110", "1767225601.125"
    ).encode(),
    "ISO dates": with_times(
        "Time", *(f"2026-03-01T{t}" for t in ("23:59:59Z", "23:59:59.01Z", "23:00:00.025-01:00"))
    ).encode(),
    "times of day": with_times("Time", "9:59:59", "9:59:59.010", "10:00:00.025").encode(),
}


def imported(data, mappings=MAP, time=None, decimal=None):
    Path("log.csv").write_bytes(data)
    with open("log.mcap", "wb") as stream:
        Importer(Path("log.csv"), time, mappings, decimal).write(stream, 0)
    return recordings.read("log.mcap")


@pytest.mark.parametrize("form", SAVED)
def test_a_log_as_people_save_it(form):
    topics = imported(SAVED[form])
    assert [(t, m["rate"]) for t, _, m in topics["gyro"]] == [
        (t, [0, 0, pytest.approx(math.radians(rate), rel=1e-15)]) for t, rate in EXPECTED["gyro"]
    ]
    assert [(t, m["position"]) for t, _, m in topics["igps"]] == [
        (t, pytest.approx(p)) for t, p in EXPECTED["igps"]
    ]
    assert [(t, m["open"]["a"]) for t, _, m in topics["valves"]] == EXPECTED["valves"]
    assert topics == imported(SAVED["clean"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-2.25", "abc", "log.csv:3: Gyro Z (°/s): 'abc' is not a number"),
        ("-2.25", "-2,25", "log.csv:3: this row has 7 cells"),
        (
            "-2.25",
            '"-2,25"',
            "log.csv:3: Gyro Z (°/s): '-2,25' has a ',', but this file's decimal mark is '.'",
        ),
        ("-2.25", "1e999", "not a finite number"),
        ("2001.5", '"2,001.5"', "no grouping of digits"),
        ("2001.5", "", "log.csv:4: X (mm): this cell has no value"),
        ("1.025", "0.005", "log.csv:4: Time (s): the time goes back"),
        (
            "0.000",
            "01/02/2026 10:00",
            "log.csv:2: Time (s): '01/02/2026 10:00' is neither a number nor an ISO date",
        ),
        ("0.010", "2026-01-02T10:00", "but the first row has a number"),
        (",1,\n", ",2,\n", "'2' is not open or closed"),
        ("Gyro Z", "Giro Z", "log.csv:1: there is no column 'Gyro Z'\n  Did you mean 'Giro Z'?"),
        ("°/s", "Hz", "log.csv:1: Gyro Z (Hz): wrong unit 'Hz'"),
        ("Time (s)", "Time (m)", "wrong unit 'm'"),
        ("Note", "X (cm)", "2 columns are named 'X'"),
        ("0.010", "#N/A", "log.csv:3: Time (s): '#N/A' is not a number"),
        ("Time (s)", "Time", "log.csv:1: Time: the times have no unit"),
        ("Time (s)", "Clock", "no column is named as a time is"),
        ('c"\n', 'c"\nTotal,3\n', "log.csv:5: this row has 2 cells"),
        ("start", "x" * 200_000, "log.csv:2: this line is not text of up to 100000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_named(old, new, message):
    with pytest.raises(InputError) as raised:
        imported(CLEAN.replace(old, new).encode())
    assert message in str(raised.value)


def test_a_comma_that_could_be_grouping_is_not_guessed_at():
    log = b't,gyro_rate_z\n0,"1,234"\n'
    with pytest.raises(InputError, match="--decimal comma"):
        imported(log, ())
    assert imported(log, (), decimal="comma")["gyro"][0][2]["rate"] == [0, 0, 1.234]


def test_units_in_the_mapping_win_and_gauss_is_known():
    log = b"clock,a (T),b,c\n2,0.2,0,-0.45\n3,0.2,0,-0.45\n"
    topics = imported(log, ["magnetometer.field=a [gauss],b,c [G]"], time="clock [min]")
    assert topics["magnetometer"][1][::2] == (60 * 10**9, {"field": pytest.approx([2e-5, 0, -4.5e-5])})


def test_a_failed_import_leaves_and_loses_nothing():
    write("log.csv", "t,gyro_rate_z\n0,1\n1,x\n")
    write("log.mcap", "precious")
    assert "already exists" in hil("import", "log.csv", code=2).stderr
    assert "log.csv:3" in hil("import", "log.csv", "--overwrite", code=2).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["log.csv", "log.mcap"]
    assert Path("log.mcap").read_text() == "precious"


def test_an_imported_log_feeds_an_estimator():
    times = np.arange(3001) / 100
    headings, x = 0.02 * times, 1 + 1e-4 * times**2
    columns = (
        1000 * times,
        np.full_like(times, math.degrees(0.02)),
        20 * np.cos(headings),
        -20 * np.sin(headings),
    )
    table = io.StringIO()
    np.savetxt(table, np.column_stack([*columns, x, 0 * x + 2]), "%.9f", ",", header="ms,wz,bx,by,x,y")
    mappings = ("gyro.rate.z=wz [deg/s]", "magnetometer.field=bx,by [uT]", "igps.position=x,y")
    options = [word for mapping in mappings for word in ("--map", mapping)]
    summary = hil_json("import", write("lab.csv", table.getvalue()), "--time", "ms [ms]", *options)
    assert (summary["seconds"], summary["messages"]["igps"]) == (30, 3001)
    assert "--launch" in hil("replay", "lab.mcap", code=2).stderr
    result = hil_json(
        "replay", "lab.mcap", "--launch", "graphs/floater-precise", "--node", "navigation", "--out", "b.mcap"
    )
    assert result["new_topics"] == {"estimate": 3000, "navigation/trust": 300}
    assert "runs without that input" in result["notes"][0]
    estimate = api.Recording("b.mcap")["estimate"]
    assert (estimate.position[-1, 0], estimate.velocity[-1, 0]) == pytest.approx((1.09, 0.006), abs=1e-4)
    assert estimate.disturbance[-1, 0] == pytest.approx(2e-4, rel=0.02)
    assert 2 * math.asin(estimate.attitude[-1, 2]) == pytest.approx(0.6, abs=1e-3)
    assert "Imported from lab.csv" in hil("info", "b.mcap").stdout
    assert hil_json("replay", "b.mcap")["compared"] == 3300
    hil("report", "b.mcap")

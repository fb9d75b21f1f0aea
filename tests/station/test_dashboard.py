"""The live page, in a real browser."""

import http.client
import os
import re
import signal
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import hil as api
from support.graphs import write
from support.own_kind import MARKUP, write_lab
from support.processes import HIL, hil, is_alive, sets, wait_for

pytestmark = pytest.mark.realtime

LONG_HOP = ("table-hop", *sets("duration=100", "release=0"), "--dashboard")
PATIENTLY = {"timeout": 30_000}
PAINTED = """([selector, colour]) => {
    const canvas = document.querySelector(selector);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((_, i) => i % 4 == 0 && colour.every((part, j) => Math.abs(data[i + j] - part) < 4));
}"""
BLUE, PLUME = [0, 114, 178], [230, 159, 0]


def url_of(printed):
    return wait_for(lambda: re.search(r"Dashboard: (\S+)", printed()), "the address")[1]


@pytest.fixture
def page(browser):
    """Afterwards, checks that it fetched nothing from elsewhere and raised no error."""
    context, troubles = browser.new_context(), []
    opened = context.new_page()
    opened.on("pageerror", troubles.append)
    opened.on("dialog", troubles.append)
    opened.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:")) or troubles.append(r.url))
    yield opened
    context.close()
    assert troubles == []


def watch(run, page):
    page.goto(url_of(lambda: run.stderr))
    expect(page.locator("#state")).to_have_text("running", **PATIENTLY)


def until_painted(page, selector, colour):
    wait_for(lambda: page.evaluate(PAINTED, [selector, colour]), f"{colour} in {selector}")


def request(url, method="GET", path="/", token=None, **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=30)
    connection.request(method, f"{path}?{parts.query if token is None else token}", headers=headers)
    return connection.getresponse().status


def test_it_shows_a_live_run_tunes_it_and_stops_it_by_the_button(runs, page):
    run = runs.start(*LONG_HOP, "--clock", "realtime")
    watch(run, page)
    until_painted(page, "#view", BLUE)
    until_painted(page, "#view", PLUME)
    expect(page.locator("#step")).to_have_text("experiment")
    igps = page.locator("#rows tr", has_text="igps").locator("td")
    expect(igps.nth(2)).to_have_text(re.compile(r"^(39|40)\.\d$"), **PATIENTLY)
    expect(igps.nth(3)).to_have_text(re.compile(r"^\d+\.\d$"))
    page.select_option("#topic", "magnetometer")
    page.click("#add button")
    until_painted(page, ".plot:last-child canvas", BLUE)
    box = page.locator("input[name='control.position_bandwidth']")
    box.press_sequentially("2 kg\n")
    expect(page.locator("#refusal")).to_contain_text("kg", **PATIENTLY)
    box.fill("0.6 rad/s")
    box.press("Enter")
    expect(page.locator("#events")).to_contain_text("control: position_bandwidth is now 0.6", **PATIENTLY)
    page.click("#stop")
    expect(page.locator("#banner")).to_have_text("ABORTED: stopped from the dashboard", **PATIENTLY)
    assert run.finish(3)["reason"] == "stopped from the dashboard"
    valves = api.Recording(run.recording)["valves/actual"]
    assert (valves.open_air.any(), valves.open_air[-1], valves.open_a[-1], valves.open_b[-1]) == (
        True,
        0,
        0,
        0,
    )


def test_it_plots_a_labs_own_kind_and_an_observer(runs, page):
    write_lab()
    run = runs.start("lab.yaml", "--dashboard", *sets("duration=60"))
    watch(run, page)
    for topic, field, line in (
        ("heater", "inner", ["v 1", 2]),
        ("heater", "named", [MARKUP, 1]),
        ("heater/command", "watts", ["", 5]),
        ("doubler/twice", "watts", ["", 10]),
    ):
        page.select_option("#topic", topic)
        page.select_option("#field", field)
        page.click("#add button")
        last = "[...plots.at(-1).lines].map(([name, points]) => [name, points.at(-1)[1]])"
        wait_for(lambda line=line, last=last: line in page.evaluate(last), f"{topic}.{field}")
    expect(page.locator("#rows")).to_contain_text("doubler")
    assert page.evaluate("plots[0].field") == "watts"  # The reading's first field is text.
    page.keyboard.press("Escape")
    run.finish(3)


def test_the_space_bar_stops_a_three_axis_run_whose_text_stays_text(runs, page):
    text = "<img src=x onerror=alert(1)>"
    write(
        "own.py",
        f"import hil\nclass Loud(hil.Node):\n  @hil.every(0.5)\n  def shout(self): self.log({text!r})",
    )
    run = runs.start("wheels-adaptive", "--dashboard", *sets("nodes.loud.type=own.py:Loud"))
    watch(run, page)
    expect(page.locator("#scene-title")).to_contain_text("Attitude")
    until_painted(page, "#view", BLUE)
    expect(page.locator("#events")).to_contain_text(text)
    page.keyboard.press("Space")
    assert run.finish(3)["reason"] == "stopped from the dashboard"


@pytest.mark.parametrize("victim", ["launcher", "dashboard"])
@pytest.mark.long
def test_it_says_when_it_has_lost_the_run(runs, page, victim):
    run = runs.start(*LONG_HOP)
    watch(run, page)
    launcher = run.process.pid
    (dashboard,) = map(int, Path(f"/proc/{launcher}/task/{launcher}/children").read_text().split())
    pid = {"launcher": launcher, "dashboard": dashboard}[victim]
    os.kill(pid, signal.SIGSTOP)
    try:
        expect(page.locator("#banner")).to_contain_text("LOST THE RUN")
    finally:
        os.kill(pid, signal.SIGCONT)
    expect(page.locator("#banner")).to_be_hidden()
    os.kill(pid, signal.SIGKILL)
    expect(page.locator("#banner")).to_contain_text("LOST THE RUN")
    if victim == "dashboard":
        hil("stop")
        assert run.finish(3)["reason"] == "stopped by hil stop"
    wait_for(lambda: not is_alive(dashboard), "the dashboard to end")


@pytest.mark.long
def test_only_the_token_and_its_own_origin_are_served_and_a_stuck_viewer_harms_nothing(runs):
    run = runs.start("table-hop", *sets("duration=4", "expect=null"), "--clock", "realtime", "--dashboard")
    url = url_of(lambda: run.stderr)
    parts = urlsplit(url)
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    assert (parts.hostname, request(url)) == ("127.0.0.1", 200)
    for method, path, headers in (
        ("GET", "/", {}),
        ("POST", "/stop", {}),
        ("POST", "/param", {}),
        ("GET", "/stream", upgrade),
    ):
        for token in ("", "token=", "token=wrong", "token=%C3%A9"):
            assert request(url, method, path, token, **headers) == 403
        for origin in ("http://elsewhere.invalid", "null", f"http://127.0.0.1:{parts.port + 1}"):
            assert request(url, method, path, Origin=origin, **headers) == 403
    with socket.create_connection((parts.hostname, parts.port)) as stuck:
        lines = [
            f"GET /stream?{parts.query} HTTP/1.1",
            f"Host: {parts.netloc}",
            *map(": ".join, upgrade.items()),
        ]
        stuck.sendall("\r\n".join([*lines, "", ""]).encode())
        assert b"101" in stuck.recv(12)
        outcome = run.finish(0)
    assert outcome["lost_messages"] == 0
    assert parts.query[6:] not in hil("info", run.recording, "--launch").stdout


def test_a_recording_plays_on_it(page):
    sample = Path(__file__).parents[2] / "recordings/simulated-hop-realtime.mcap"
    with (
        Path("play.err").open("w") as log,
        subprocess.Popen([HIL, "play", sample, "--speed", "0.2", "--dashboard"], stderr=log) as play,
    ):
        page.goto(url_of(Path("play.err").read_text))
        expect(page.locator("#state")).to_have_text("playing", **PATIENTLY)
        until_painted(page, "#view", BLUE)
        expect(page.locator("#tuning")).to_be_hidden()
        page.keyboard.press("Escape")
        expect(page.locator("#banner")).to_have_text("ENDED: playing was stopped")
        expect(page.locator("#banner")).to_have_class("calm")
        assert play.wait(30) == 3


@pytest.mark.long
def test_playing_an_aborted_run_ends_on_the_red_banner(page):
    sample = Path(__file__).parents[2] / "recordings/simulated-circle-aborted.mcap"
    with (
        Path("play.err").open("w") as log,
        subprocess.Popen([HIL, "play", sample, "--speed", "5", "--wait", "--dashboard"], stderr=log) as play,
    ):
        page.goto(url_of(Path("play.err").read_text))
        expect(page.locator("#banner")).to_contain_text("ABORTED (as recorded): ", **PATIENTLY)
        expect(page.locator("#banner")).to_have_class("")
        assert play.wait(30) == 0


def test_a_busy_port_starts_nothing():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = hil("run", "table-hop", "--dashboard", busy.getsockname()[1], code=2)
    assert "cannot listen" in result.stderr and not Path("recordings").exists()

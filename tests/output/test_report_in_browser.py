"""The report in headless Chromium, watched through its DevTools pipe."""

import json
import os
import select
import shutil
import subprocess

import drawn_fits
import pytest

import fishmort as fm

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(
    not CHROMIUM or os.name != "posix", reason="needs chromium on PATH, on Linux or macOS"
)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
COMPLAINTS = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")


class Browser:
    def __init__(self, process):
        self.process, self.unread, self.events, self.tab = process, b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.tab = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Network", "Log", "Runtime", "Page"):
            self.call(f"{domain}.enable")

    def read(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium has stopped"
            self.unread += chunk
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        order = {"id": 1, "method": method, "params": params, **self.tab}
        self.process.stdin.write(json.dumps(order).encode() + b"\0")
        self.process.stdin.flush()
        while "id" not in (message := self.read()):
            pass
        return message["result"]

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression)["result"]["value"]

    def heard(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, path):
        """The addresses that the page asked for, beyond itself, and what it logged."""
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.evaluate(
            f"location.href == '{path.as_uri()}' && document.readyState == 'complete'"
        ):
            pass
        asked = {event["request"]["url"] for event in self.heard("Network.requestWillBeSent")}
        outside = {url for url in asked if not url.startswith("data:")} - {path.as_uri()}
        return outside, self.heard(*COMPLAINTS)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    flags = [*FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # it does not start as root otherwise
    on_pipe = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
    command = ["sh", "-c", on_pipe, "sh", CHROMIUM, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


def test_the_watch_notices_a_request_and_an_error(browser, tmp_path):
    (tmp_path / "bad.html").write_text('<img src="absent.png"><script>x</script>')
    requests, complaints = browser.open(tmp_path / "bad.html")
    assert requests == {(tmp_path / "absent.png").as_uri()}
    assert "ReferenceError" in json.dumps(complaints)


@pytest.mark.usefixtures("blank_pictures")
def test_the_report_asks_for_nothing_and_logs_nothing(browser, tmp_path):
    assert browser.open(fm.report(drawn_fits.awkward(), tmp_path / "report.html")) == (set(), [])
    assert browser.evaluate("document.scripts.length") == 0
    assert browser.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 10
    text = browser.evaluate("document.body.innerText")
    assert all(f"fleet {name}:" in text for name in drawn_fits.AWKWARD)
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")

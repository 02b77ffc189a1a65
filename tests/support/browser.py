"""Debian's headless Chromium, driven through a pipe in its DevTools protocol."""

import base64
import json
import os
import select
import shutil
import subprocess
import time
from contextlib import contextmanager

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--remote-debugging-pipe",
)
PATIENCE = 60
KEYS = {"Tab": 9, "Enter": 13, "Escape": 27, "End": 35, "Home": 36}
KEYS |= {"ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}


class Browser:
    def __init__(self, process):
        self._process, self._unread, self._calls = process, b"", 0
        self.events = []

    def _next(self):
        pipe = self._process.stdout.fileno()
        while b"\0" not in self._unread:
            assert select.select([pipe], [], [], PATIENCE)[0], "Chromium does not answer"
            more = os.read(pipe, 1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, session=None, **params):
        self._calls += 1
        asked = {"id": self._calls, "method": method, "params": params}
        asked |= {"sessionId": session} if session else {}
        self._process.stdin.write(json.dumps(asked).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._next()).get("id") != self._calls:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def wait_for(self, method, session):
        def is_it(event):
            return (event.get("method"), event.get("sessionId")) == (method, session)

        while not any(map(is_it, self.events)):
            self.events.append(self._next())

    @contextmanager
    def open(self, path, width=1366, height=768, phone=False, scripts=True, **media):
        """`media` are features, such as prefers_reduced_motion='reduce'."""
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        tab = Tab(self, self.call("Target.attachToTarget", targetId=target, flatten=True))
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": phone}
        tab.call("Emulation.setDeviceMetricsOverride", **size)
        tab.call("Emulation.setTouchEmulationEnabled", enabled=phone)
        tab.call("Emulation.setFocusEmulationEnabled", enabled=True)
        tab.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        features = [{"name": n.replace("_", "-"), "value": v} for n, v in media.items()]
        tab.call("Emulation.setEmulatedMedia", features=features)
        for domain in ("Page", "Network", "Runtime", "Log"):
            tab.call(f"{domain}.enable")
        self.events.clear()
        tab.call("Page.navigate", url=path.as_uri())
        self.wait_for("Page.loadEventFired", tab.session)
        try:
            yield tab
        finally:
            self.call("Target.closeTarget", targetId=target)


class Tab:
    def __init__(self, browser, attached):
        self._browser, self.session = browser, attached["sessionId"]

    def call(self, method, **params):
        return self._browser.call(method, self.session, **params)

    def value(self, expression):
        found = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def each(self, selector, expression):
        """An expression's value for every element `e` that matches."""
        elements = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{elements}.map(e => {expression})")

    def texts(self, selector):
        """Of the elements that are on show."""
        texts = self.each(selector, "e.checkVisibility() ? e.innerText ?? e.textContent : null")
        return [text for text in texts if text is not None]

    def until(self, expression):
        deadline = time.monotonic() + PATIENCE
        while not self.value(expression):
            assert time.monotonic() < deadline, expression
            time.sleep(0.02)

    def box(self, selector, at=0):
        """Of an element, once it has been scrolled into view."""
        element = f"document.querySelectorAll({json.dumps(selector)})[{at}]"
        self.value(f"{element}.scrollIntoView({{block: 'nearest', behavior: 'instant'}})")
        return self.value(f"{element}.getBoundingClientRect().toJSON()")

    def _spot(self, selector, at, across):
        box = self.box(selector, at)
        return {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}

    def hover(self, selector, at=0):
        self.call("Input.dispatchMouseEvent", type="mouseMoved", **self._spot(selector, at, 0.5))

    def click(self, selector, at=0, across=0.5):
        spot = self._spot(selector, at, across)
        for kind in ("mouseMoved", "mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **spot)

    def tap(self, selector, at=0):
        spot = self._spot(selector, at, 0.5)
        self.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[spot])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def press(self, *keys):
        for key in keys:
            text = {"Enter": "\r"}.get(key, key if len(key) == 1 else "")
            named = {"key": key, "windowsVirtualKeyCode": KEYS.get(key) or ord(key.upper())}
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **named)
            self.call("Input.dispatchKeyEvent", type="keyUp", **named)

    def _heard(self, method):
        self.value("0")
        own = (one for one in self._browser.events if one.get("sessionId") == self.session)
        return [one["params"] for one in own if one.get("method") == method]

    def requests(self):
        """Every address asked for, but for data within the page."""
        addresses = (one["request"]["url"] for one in self._heard("Network.requestWillBeSent"))
        return [address for address in addresses if not address.startswith("data:")]

    def problems(self):
        """Faults of the script, and whatever the browser refused or could not read."""
        logged = [one["entry"] for one in self._heard("Log.entryAdded")]
        faults = [one for one in logged if one["level"] == "error"]
        return self._heard("Runtime.exceptionThrown") + faults

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])


@contextmanager
def chromium(profile):
    program = shutil.which("chromium")
    assert program, "These tests need chromium on the PATH. `make test` installs it."
    # It does not start as root with its sandbox, and it talks on the descriptors 3 and 4.
    flags = [*FLAGS, f"--user-data-dir={profile}", *(["--no-sandbox"] if not os.geteuid() else [])]
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()

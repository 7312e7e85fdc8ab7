"""A headless Chromium for one test, driven over its DevTools pipe as a reader would drive it."""
import json
import os
import select
import subprocess

import support

DESKTOP, PHONE = (1280, 900), (360, 740)
# The browser reads commands from descriptor 3 and answers on 4. Each message is JSON, ended by a zero byte.
CHROMIUM = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", "chromium", "--headless", "--remote-debugging-pipe",
            "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--disable-background-networking",
            "--disable-component-update", "--no-proxy-server", "--hide-scrollbars",
            *(["--no-sandbox"] if os.geteuid() == 0 else [])]


class Browser:
    """One tab. An error in a page's script fails the test. `requests` has each URL that was asked for."""

    def __init__(self, test, size=DESKTOP):
        self.background = test.spawn(*CHROMIUM, f"--user-data-dir={test.folder}/profile", stdin=subprocess.PIPE,
                                     stdout=subprocess.PIPE, bufsize=0)
        self.unread, self.n_calls, self.session, self.requests = b"", 0, {}, []
        test.addCleanup(self.close)
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **tab)
        self.call("Runtime.enable")
        self.call("Network.enable")
        self.resize(size)

    def close(self):
        """Its helper processes write to the profile until they end, and hold the pipe for as long."""
        self.background.process.communicate(timeout=support.PATIENCE_SECONDS)

    def receive(self):
        pipe = self.background.process.stdout
        while b"\0" not in self.unread:
            assert select.select([pipe], [], [], support.PATIENCE_SECONDS)[0], "Chromium does not answer"
            more = pipe.read(1 << 20)
            assert more, self.background.output().stderr
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **parameters):
        self.n_calls += 1
        command = {"id": self.n_calls, "method": method, "params": parameters, **self.session}
        self.background.process.stdin.write(json.dumps(command).encode() + b"\0")
        while (message := self.receive()).get("id") != self.n_calls:
            assert message.get("method") != "Runtime.exceptionThrown", message
            if message.get("method") == "Network.requestWillBeSent":
                self.requests.append(message["params"]["request"]["url"])
        if method == "Runtime.evaluate" and "navigated" in message.get("error", {}).get("message", ""):
            return self.call(method, **parameters)
        assert "error" not in message and "exceptionDetails" not in message["result"], message
        return message["result"]

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"].get("value")

    def resize(self, size):
        self.call("Emulation.setDeviceMetricsOverride", width=size[0], height=size[1], deviceScaleFactor=1,
                  mobile=False)

    def open(self, url):
        self.call("Page.navigate", url=url)
        support.wait_for(lambda: self.evaluate("location.protocol != 'about:' && document.readyState == 'complete'"),
                         "the page")
        return self

    def each(self, selector, expression):
        """The value of the expression for each visible `node` that matches."""
        return self.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})]"
                             f".filter((node) => node.checkVisibility()).map((node) => {expression})")

    def texts(self, selector):
        return self.each(selector, "node.textContent")

    def text(self, selector):
        return "".join(self.texts(selector))

    def await_text(self, selector, part):
        support.wait_for(lambda: part in self.text(selector), f"{part!r} in {selector}")

    def click(self, selector):
        """Clicks with the mouse, on whatever is on top in the middle of the first match."""
        self.evaluate(f"document.querySelector({json.dumps(selector)}).scrollIntoView({{block: 'center'}})")
        box = self.each(selector, "node.getBoundingClientRect().toJSON()")[0]
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1,
                      x=box["x"] + box["width"] / 2, y=box["y"] + box["height"] / 2)

    def type(self, text):
        self.call("Input.insertText", text=text)

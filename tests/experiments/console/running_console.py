"""`sigma-net console` as a process of its own, and a client for it."""

import http.client
import json
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from urllib.parse import parse_qs, urlsplit

from sigma_net.experiments.console.guards import Allowance

PATIENCE_S = 120


class RunningConsole:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder
        line = process.stdout.readline()
        assert line, process.stderr.read()
        [self.url] = json.loads(line).values()
        parts = urlsplit(self.url)
        self.port, [self.token] = parts.port, parse_qs(parts.query)["token"]
        # Less than the server allows, so that a page's click is never the one too many.
        self._commands = Allowance(4, 15)

    def request(self, path, body=None, **headers):
        """(status, headers, text). The token is sent unless `Authorization` is given."""
        headers.setdefault("Authorization", f"Bearer {self.token}")
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE_S)) as link:
            link.request("GET" if body is None else "POST", path, body, headers)
            response = link.getresponse()
            return response.status, response.headers, response.read().decode()

    def do(self, name, **arguments):
        body = json.dumps({"do": name, **arguments})
        while not self._commands.take():
            time.sleep(0.02)
        while (answer := self.request("/api/command", body))[0] == 429:
            time.sleep(0.2)
        status, _, text = answer
        assert status == 200, text
        return json.loads(text)["ticket"]

    def until(self, holds, query=""):
        """The first state for which `holds` is true."""
        deadline = time.monotonic() + PATIENCE_S
        while not holds(state := json.loads(self.request(f"/api/state?{query}")[2])):
            assert time.monotonic() < deadline, state["log"]
            time.sleep(0.05)
        return state

    def document(self):
        """What it prints as it finishes."""
        printed, self.stderr = self.process.stdout.read(), self.process.stderr.read()
        self.process.wait(PATIENCE_S)
        assert "Traceback" not in self.stderr
        return json.loads(printed)


@contextmanager
def console(scenario, folder, *options, cwd=None):
    command = [sys.executable, "-m", "sigma_net.experiments", "console", scenario, *options]
    command += ["--port", 0, "--no-browser", "--json", "--out", folder]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), cwd=cwd, **pipes) as process:
        try:
            yield RunningConsole(process, folder)
        finally:
            process.kill()

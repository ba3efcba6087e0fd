"""A client of rust-analyzer with one open file. A place in it is an index into the file's text."""

import json
import os
import queue
import subprocess
import threading
import time
from pathlib import Path

# Seconds. The first answer waits for cargo to build the macros.
PATIENCE = 600
CONTENT_MODIFIED, SERVER_CANCELLED = -32801, -32802
CAPABILITIES = {
    "general": {"positionEncodings": ["utf-8"]},
    "experimental": {"serverStatusNotification": True},
    "textDocument": {
        "diagnostic": {},
        "completion": {"completionItem": {"snippetSupport": True}},
        "codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}},
    },
}


class Refused(Exception):
    """The server has answered with an error."""


def debian_server():
    """The command for Debian's rust-analyzer, and its variables."""
    script = Path(__file__).with_name("unpack-rust-analyzer")
    home = Path(subprocess.check_output([script], text=True).strip())
    variables = {
        "LD_LIBRARY_PATH": str(next(home.glob("usr/lib/*/librustc_driver*")).parent),
        "RUST_SRC_PATH": str(next(home.glob("usr/src/*/library"))),
    }
    return home / "usr/bin/rust-analyzer", variables


class RustAnalyzer:
    def __init__(self, root, file, settings):
        own = os.environ.get("RUST_ANALYZER")
        command, variables = (own, {}) if own else debian_server()
        self.log = open(root / "rust-analyzer.log", "w")
        self.process = subprocess.Popen(
            [command],
            cwd=root,
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
        )
        self.messages = queue.Queue()
        threading.Thread(target=self.read, daemon=True).start()
        self.start = time.monotonic()
        self.count = 0
        self.document = {"uri": file.as_uri()}
        self.text = file.read_text()

        start = {"rootUri": root.as_uri(), "capabilities": CAPABILITIES, "initializationOptions": settings}
        answer = self.request("initialize", start)
        self.version = answer["serverInfo"]["version"]
        self.token_types = answer["capabilities"]["semanticTokensProvider"]["legend"]["tokenTypes"]
        self.notify("initialized", {})
        opened = self.document | {"languageId": "rust", "version": 0, "text": self.text}
        self.notify("textDocument/didOpen", {"textDocument": opened})
        status = self.wait_for("experimental/serverStatus", lambda status: status["quiescent"])
        assert status["health"] != "error", status

    def close(self):
        self.request("shutdown", None)
        self.notify("exit", None)
        self.process.wait(PATIENCE)
        self.log.close()

    def read(self):
        while header := self.process.stdout.readline():
            self.process.stdout.readline()
            self.messages.put(json.loads(self.process.stdout.read(int(header.split(b":")[1]))))
        self.messages.put(None)

    def receive(self):
        message = self.messages.get(timeout=PATIENCE)
        assert message, "rust-analyzer has ended:\n" + Path(self.log.name).read_text()
        if "method" in message and "id" in message:
            self.send({"id": message["id"], "result": None})
        return message

    def send(self, message):
        body = json.dumps({"jsonrpc": "2.0"} | message).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def notify(self, method, parameters):
        self.send({"method": method, "params": parameters})

    def wait_for(self, method, is_wanted):
        while True:
            message = self.receive()
            if message.get("method") == method and is_wanted(message["params"]):
                return message["params"]

    def request(self, method, parameters):
        while True:
            self.count += 1
            self.send({"id": self.count, "method": method, "params": parameters})
            message = self.receive()
            while "method" in message or message["id"] != self.count:
                message = self.receive()
            if "error" not in message:
                return message.get("result")
            if message["error"]["code"] not in (CONTENT_MODIFIED, SERVER_CANCELLED):
                raise Refused(message["error"]["message"])

    def edit(self, text):
        self.text = text
        self.count += 1
        changed = self.document | {"version": self.count}
        self.notify("textDocument/didChange", {"textDocument": changed, "contentChanges": [{"text": text}]})

    def ask(self, what, at=None, **more):
        if at is not None:
            more["position"] = self.position(at)
        return self.request(f"textDocument/{what}", {"textDocument": self.document} | more)

    def position(self, at):
        before = self.text[:at].split("\n")
        return {"line": len(before) - 1, "character": len(before[-1].encode())}

    def index(self, position):
        *lines, line = self.text.split("\n")[: position["line"] + 1]
        return sum(len(line) + 1 for line in lines) + len(line.encode()[: position["character"]].decode())

    def span(self, found):
        return self.index(found["range"]["start"]), self.index(found["range"]["end"])

    def after(self, edits):
        """The text as these edits would leave it."""
        text = self.text
        for edit in sorted(edits, key=self.span, reverse=True):
            start, end = self.span(edit)
            text = text[:start] + edit["newText"] + text[end:]
        return text

    def quick_fix(self, at, title):
        """Waits until a check has offered one with such a title."""
        cursor = {"start": self.position(at), "end": self.position(at)}
        while True:
            actions = self.ask("codeAction", range=cursor, context={"diagnostics": [], "only": ["quickfix"]})
            for action in actions or []:
                if action["title"].startswith(title):
                    return action
            assert time.monotonic() < self.start + PATIENCE, f"no fix `{title}` among {actions}"
            time.sleep(0.2)

    def token_type(self, at):
        """How the server colours a place, or None if it leaves that to the editor."""
        data = self.ask("semanticTokens/full")["data"]
        line = column = 0
        for first in range(0, len(data), 5):
            lines, columns, length, kind = data[first : first + 4]
            line, column = line + lines, columns + (0 if lines else column)
            if 0 <= at - self.index({"line": line, "character": column}) < length:
                return self.token_types[kind]
        return None

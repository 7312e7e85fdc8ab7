"""A NATS server on loopback for one test, and just enough of a client to look at its stream and to publish by hand."""
import base64
import json
import os
import socket
import unittest

import support


def needs_nats(test):
    """Decorates a class."""
    if b"built without NATS" in support.BINARY.read_bytes():
        return unittest.skip("this build has no NATS")(test)
    return support.needs_program("nats-server")(test)


class Server:
    """Keeps its port and its store when it is started again. `config` is in the server's own language."""

    def __init__(self, test, config=""):
        self.test, self.port = test, support.free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self.store = test.folder / f"store-{self.port}"
        self.config = test.write(f"nats-{self.port}.conf", config + "\n")
        self.background = None

    def start(self):
        self.background = self.test.spawn("nats-server", "-c", self.config, "-js", "-sd", self.store,
                                          "-a", "127.0.0.1", "-p", self.port)
        self.background.wait_for_message("Server is ready")
        return self

    def kill(self):
        self.background.kill()

    def request(self, subject, body=b"", headers=None):
        """The answer of JetStream, as a dictionary."""
        head = "".join(["NATS/1.0\r\n", *(f"{key}: {value}\r\n" for key, value in (headers or {}).items()), "\r\n"])
        publish = (f"HPUB {subject} answer {len(head)} {len(head) + len(body)}\r\n{head}" if headers
                   else f"PUB {subject} answer {len(body)}\r\n")
        with socket.create_connection(("127.0.0.1", self.port), support.PATIENCE_SECONDS) as connection:
            connection.sendall(b'CONNECT {"verbose":false,"headers":true}\r\nSUB answer 1\r\n'
                               + publish.encode() + body + b"\r\n")
            with connection.makefile("rb") as answers:
                size = next(int(line.split()[-1]) for line in answers if line.startswith(b"MSG "))
                return json.loads(answers.read(size))

    def api(self, subject, **arguments):
        return self.request(f"$JS.API.{subject}", json.dumps(arguments).encode() if arguments else b"")

    def make_stream(self, name="pairwatch", **config):
        answer = self.api(f"STREAM.CREATE.{name}", **{"name": name, "subjects": [f"pairwatch.{name}.>"]} | config)
        assert "error" not in answer, answer

    def n_messages(self):
        return self.api("STREAM.INFO.pairwatch").get("state", {}).get("messages", 0)

    def n_acknowledged(self):
        consumers = self.api("CONSUMER.LIST.pairwatch").get("consumers") or []
        return sum(consumer["ack_floor"]["stream_seq"] for consumer in consumers)

    def take_messages(self):
        """Empties the stream, and returns what it held as arguments for request(), without the server's headers."""
        state = self.api("STREAM.INFO.pairwatch")["state"]
        messages = []
        for sequence in range(state["first_seq"], state["last_seq"] + 1):
            stored = self.api("STREAM.MSG.GET.pairwatch", seq=sequence)["message"]
            lines = base64.b64decode(stored["hdrs"]).decode().split("\r\n")
            headers = dict(line.split(": ") for line in lines if line.startswith("Pairwatch-"))
            messages.append((stored["subject"], base64.b64decode(stored.get("data", "")), headers))
        self.api("STREAM.PURGE.pairwatch")
        return messages


def home_in(folder):
    """An environment that keeps the default spool and state in this folder."""
    inherited = {key: value for key, value in os.environ.items() if key not in ("STATE_DIRECTORY", "XDG_STATE_HOME")}
    return inherited | {"HOME": str(folder)}

"""A bad link to a server on loopback: slow, breaking, or falling silent at some step of a connection."""
import contextlib
import math
import socket
import threading
import time


class Relay:
    """Passes `bytes_per_second` each way. A connection breaks once its client has sent `break_after` bytes.

    While `stall_at` is set, a connection falls silent as soon as either end sends those bytes, and stays open.
    """

    def __init__(self, test, server, bytes_per_second=math.inf, break_after=math.inf, stall_at=None):
        self.server, self.bytes_per_second, self.break_after = server, bytes_per_second, break_after
        self.stall_at, self.has_stalled = stall_at, False
        self.n_connections = self.n_bytes = 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"nats://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets = [self.listener]
        test.addCleanup(self.close)
        threading.Thread(target=self.serve, daemon=True).start()

    def close(self):
        for end in self.sockets:
            self.hang_up(end)
            end.close()

    @staticmethod
    def hang_up(*ends):
        for end in ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def serve(self):
        with contextlib.suppress(OSError):
            while True:
                client, server = self.listener.accept()[0], socket.create_connection(("127.0.0.1", self.server.port))
                self.sockets += [client, server]
                self.n_connections += 1
                silence = threading.Event()
                for ends in ((client, server, self.break_after), (server, client, math.inf)):
                    threading.Thread(target=self.copy, args=(*ends, silence), daemon=True).start()

    def copy(self, source, sink, left_bytes, silence):
        with contextlib.suppress(OSError):
            while (data := source.recv(4096)) and (left_bytes := left_bytes - len(data)) >= 0:
                if self.stall_at and self.stall_at in data:
                    silence.set()
                    self.has_stalled = True
                if silence.is_set():
                    return
                time.sleep(len(data) / self.bytes_per_second)
                self.n_bytes += len(data)
                sink.sendall(data)
        if not silence.is_set():
            self.hang_up(source, sink)

"""Network namespaces, and the monitors that run in them. All of it vanishes with this process."""
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from tools.programs import Command, require, run, words

START_SECONDS_MAX = 120


@dataclass
class Host:
    """A namespace with no link to anything but what is put into it."""
    pid: int

    def command(self, *command: object) -> Command:
        return ["nsenter", "--target", self.pid, "--net", *command]

    def ip(self, *lines: str) -> None:
        for line in lines:
            run(self.command("ip", *line.split()))


@contextmanager
def host() -> Iterator[Host]:
    holder = ["unshare", "--net", "sh", "-c", "echo made && exec cat"]  # Until its input closes.
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        require(process.stdout and process.stdout.readline(), "cannot make a network namespace; run as root")
        yield Host(process.pid)


@dataclass
class Session:
    """Filled when the monitor has ended. Its times count from the moment when it was ready."""
    stdout: str = ""
    stderr: str = ""
    seconds: float = 0
    cpu_seconds: float = 0


def cpu_seconds(pid: int) -> float:
    user_ticks, system_ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def monitor(command: Command, ready: str, scratch: Path) -> Iterator[Session]:
    """Runs the command, from when it has printed `ready` until the block ends; then interrupts it."""
    out, err, session = scratch / "stdout", scratch / "stderr", Session()
    with out.open("w") as stdout, err.open("w") as stderr, \
            subprocess.Popen(words(command), stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr) as process:
        try:
            deadline = time.monotonic() + START_SECONDS_MAX
            while ready not in (printed := out.read_text() + err.read_text()):
                require(process.poll() is None and time.monotonic() < deadline, f"it did not start:\n{printed}")
                time.sleep(0.002)
            began, cpu_before = time.monotonic(), cpu_seconds(process.pid)
            yield session
            session.seconds, session.cpu_seconds = time.monotonic() - began, cpu_seconds(process.pid) - cpu_before
            process.send_signal(signal.SIGINT)
            require(process.wait(START_SECONDS_MAX) == 0, f"it failed:\n{err.read_text()}")
        finally:
            process.kill()
    session.stdout, session.stderr = out.read_text(), err.read_text()

"""A real rsyslogd that listens only on a socket in the test's folder and on loopback ports."""
import json
import socket

from support import free_port, wait_for

FIELDS = ("programname", "procid", "hostname", "syslogfacility-text", "syslogseverity-text", "protocol-version",
          "msg")


class Rsyslog:
    """`targets` has a --syslog value for each transport. Only "any_unix" parses RFC 5424 on a Unix socket."""

    def __init__(self, test, rules=""):
        folder, udp_port = test.folder, free_port(socket.SOCK_DGRAM)
        self.log = test.write("parsed.log", "")
        properties = 'constant(value=",")'.join(f'property(name="{name}" format="jsonf")' for name in FIELDS)
        configuration = test.write("rsyslog.conf", f"""
            global(workDirectory="{folder}" net.enableDNS="off" processInternalMessages="on")
            module(load="imuxsock" SysSock.Use="off")
            module(load="imudp")
            module(load="imtcp")
            input(type="imuxsock" Socket="{folder}/log")
            input(type="imuxsock" Socket="{folder}/any" UseSpecialParser="off")
            input(type="imudp" address="127.0.0.1" port="{udp_port}")
            input(type="imtcp" address="127.0.0.1" port="0" listenPortFileName="{folder}/port")
            template(name="parsed" type="list") {{ constant(value="{{") {properties} constant(value="}}\\n") }}
            {rules}
            action(type="omfile" file="{self.log}" template="parsed")
            """)
        daemon = test.spawn("rsyslogd", "-n", "-f", configuration, "-i", "NONE")
        daemon.wait_until(lambda _: "] start" in self.log.read_text(), "rsyslogd's start")
        tcp_port = wait_for((folder / "port").read_text, "rsyslogd's port")
        self.targets = {"unix": f"unix://{folder}/log", "any_unix": f"unix://{folder}/any",
                        "udp": f"udp://127.0.0.1:{udp_port}", "tcp": f"tcp://127.0.0.1:{tcp_port.strip()}"}
        self.n_taken = 0

    def take(self, count):
        """Waits for pairwatch's next messages, and returns them as rsyslogd parsed them."""
        def untaken():
            messages = map(json.loads, self.log.read_text().split("\n")[:-1])
            return [message for message in messages if message["programname"] == "pairwatch"][self.n_taken:]
        wait_for(lambda: len(untaken()) >= count, f"{count} messages in rsyslogd's log")
        taken = untaken()
        self.n_taken += len(taken)
        return taken

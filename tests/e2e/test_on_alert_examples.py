"""The programs of contrib/on-alert/, each against the real thing."""
import http.server
import json
import os
import shutil
import subprocess
import threading

import network
import support
from support import ROOT, SCANNER, VICTIM, addresses, flood, needs_program, pcap, replay, sweep, udp, wait_for

EXAMPLES = ROOT / "contrib/on-alert"


class InNamespace(network.NetworkTest):
    def on_sensor(self, *command, **options):
        with self.sensor.entered():
            return subprocess.run(command, capture_output=True, text=True, timeout=support.PATIENCE_SECONDS, **options)

    def replay_on_sensor(self, frames, example, *options, **environment):
        with self.sensor.entered():
            replay("-", "--on-alert", EXAMPLES / example, "--on-alert-timeout", "1m", *options, stdin=pcap(frames),
                   env=os.environ | environment)


@support.needs_namespaces
@needs_program("nft", "jq")
class Nftables(InNamespace):
    def blocked(self):
        """The seconds for which each element was added."""
        items = json.loads(self.on_sensor("nft", "--json", "list", "ruleset").stdout)["nftables"]
        elements = [element["elem"] for item in items for element in item.get("set", {}).get("elem", [])]
        return {e["val"] if isinstance(e["val"], str) else "{addr}/{len}".format(**e["val"]["prefix"]): e["timeout"]
                for e in elements}

    def test_scanners_of_both_families_are_dropped_renewed_and_let_go(self):
        frames = sweep(200, network.SCANNER) + sweep(200, "2001:db8:1::7", "2001:db8:f::1") + flood(1000)
        self.replay_on_sensor(frames, "nftables")
        self.assertEqual(self.blocked(), {network.SCANNER: 3600, "2001:db8:1::/64": 3600})

        server = self.sensor.udp_socket("", 53)
        server.settimeout(support.PATIENCE_SECONDS)
        self.scan(0)  # For the route.
        for source in (network.SCANNER, "198.18.0.8"):
            self.sender.udp_socket(source).sendto(b"", ("10.0.0.1", 53))
        self.assertEqual(server.recvfrom(9)[1][0], "198.18.0.8")

        self.replay_on_sensor(frames, "nftables", PAIRWATCH_NFTABLES_TIMEOUT="1s")
        wait_for(lambda: self.blocked() == {}, "the expiry")

    @needs_program("socat", "systemd-socket-activate", "setpriv")
    def test_an_ordinary_user_goes_through_the_socket_and_can_only_name_addresses(self):
        os.chmod(self.folder, 0o755)
        script, path = shutil.copy(EXAMPLES / "nftables", self.folder), self.folder / "socket"
        self.assertIn("/on-alert/nftables --reply\n", (EXAMPLES / "pairwatch-nftables@.service").read_text())
        with self.sensor.entered():
            self.spawn("systemd-socket-activate", "--listen", path, "--accept", "--inetd", script, "--reply")
        wait_for(path.exists, "the socket")
        path.chmod(0o666)

        def status_of(address):
            return self.on_sensor("setpriv", "--reuid=nobody", script,
                                  input=json.dumps({"type": "scanner", "address": address}),
                                  env=os.environ | {"PAIRWATCH_NFTABLES_SOCKET": str(path)}).returncode
        self.assertEqual([status_of(a) for a in (SCANNER, "192.0.2.1\n}\nflush ruleset", "1.2.3.4.5")], [0, 0, 1])
        self.assertEqual(self.blocked(), {SCANNER: 3600})


@needs_program("curl", "jq")
class Webhook(support.TestCase):
    def post(self, reply, status):
        posts = []

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response_only(reply)
                self.end_headers()

        with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            config = self.write("webhook.curl", f'url = "http://127.0.0.1:{server.server_port}/"\nnoproxy = "*"\n')
            output = replay("-", "--on-alert", EXAMPLES / "webhook", stdin=pcap(sweep(200)), status=status,
                            env=os.environ | {"PAIRWATCH_WEBHOOK_CONFIG": str(config)})
            server.shutdown()
        return posts, output

    def test_it_posts_the_alerts(self):
        (post,), output = self.post(200, status=0)
        self.assertEqual(post["alerts"], output.records("scanner"))
        self.assertRegex(post["text"], f"^scanner {SCANNER}: .*200")

    def test_a_refusal_is_a_failure(self):
        self.assertIn("403", self.post(403, status=1)[1].stderr)


@support.needs_namespaces
@needs_program("gobgpd", "gobgp", "jq")
class Blackhole(InNamespace):
    def routes(self):
        tables = [json.loads(self.on_sensor("gobgp", "global", "rib", "-a", family, "--json").stdout)
                  for family in ("ipv4", "ipv6")]
        return {route: [a["communities"] for a in paths[0]["attrs"] if "communities" in a]
                for table in tables for route, paths in table.items()}

    def test_a_victim_is_announced_and_then_withdrawn(self):
        config = self.write("gobgpd.toml", '[global.config]\nas = 64496\nrouter-id = "10.0.0.1"\nport = -1\n')
        with self.sensor.entered():
            self.spawn("gobgpd", "-f", config, "--api-hosts", "127.0.0.1:50051", "--pprof-disable")
        wait_for(lambda: "64496" in self.on_sensor("gobgp", "global").stdout, "gobgpd")
        # The timers wait for a file in place of the clock.
        sleep = self.write("bin/sleep", f'#!/bin/sh\nwhile [ -e "$0" ]; do {shutil.which("sleep")} 0.05; done\n')
        sleep.chmod(0o755)
        frames = sweep(200) + flood(1200) + [udp(s, "2001:db8::80") for s in addresses("2001:db8:8::", 1200, 1 << 80)]
        with self.sensor.entered():
            self.start("replay", self.write("in.pcap", pcap(frames)), "--on-alert", EXAMPLES / "blackhole",
                       env=os.environ | {"PATH": f"{sleep.parent}:{os.environ['PATH']}"}).wait()
        blackhole = [[65535 << 16 | 666]]
        self.assertEqual(self.routes(), {f"{VICTIM}/32": blackhole, "2001:db8::80/128": blackhole})
        sleep.unlink()
        wait_for(lambda: self.routes() == {}, "the withdrawal")

"""Sensors that read flow exports, through a real NATS server on loopback."""
import socket

import support
from exports import export, netflow5, probes
from fleet import FleetTest, windows
from nats import Server, home_in, needs_nats
from support import SCANNER


@needs_nats
class Flows(FleetTest):
    def sense(self, url, site, datagrams):
        port = support.free_port(socket.SOCK_DGRAM)
        live = self.start("live", "--flows", port, "--publish", url, "--sensor", site, "--seed", 1, "--window", "all",
                          "--format", "json", env=home_in(self.folder))
        live.wait_for_message("listening on")
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for datagram in datagrams:
                sender.sendto(datagram, ("127.0.0.1", port))
        return live.stop()

    def test_findings_counts_and_sampling_reach_the_collector(self):
        server = Server(self).start()
        sampled = probes(60, first_target="10.1.0.1")
        east = self.sense(server.url, "east", [*export(10, probes(60)), b"?"])
        west = self.sense(server.url, "west", [netflow5(sampled[at:at + 30], at, sampling=10) for at in (0, 30)])
        self.assertEqual((east.peers("scanner"), west.peers("scanner")), ({}, {}))

        output = self.collect(server.url, "--sensors", "east,west", "--window", "all")
        scanner = output.finding("scanner", SCANNER)
        self.assertEqual((scanner["peers"], scanner["packets"]), (120, 660))
        window, = windows(output, "all")
        self.assertEqual((window["sensors"], window["flow_records"], window["sampling"]), (2, 120, 10))
        self.assertEqual({key: n for key, n in window["exports"].items() if n}, {"datagrams": 5, "malformed": 1})

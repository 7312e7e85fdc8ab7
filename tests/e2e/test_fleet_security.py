"""Logins, TLS and permissions, on a real NATS server."""
import json
import re
import socket

import nats_jwt
import support
from fleet import FleetTest, packets
from nats import Server, home_in, needs_nats
from support import needs_program


@needs_nats
class Security(FleetTest):
    PASSWORD = "hunter2@/:#?"

    def assert_refused(self, url, *arguments, words):
        outputs = (self.publish(url, "refused", *arguments, status=1),
                   support.run("collect", url, *arguments, status=1, env=home_in(self.folder)))
        for output in outputs:
            self.assertIn(words, output.stderr)
            self.assertNotIn("hunter", output.stdout + output.stderr)

    def test_a_password_works_and_is_never_shown(self):
        server = Server(self, f'authorization {{ user: ann, password: "{self.PASSWORD}" }}').start()
        login = self.write("login", f"\ufeffann:{self.PASSWORD}\r\n")
        outputs = [self.publish(server.url.replace("//", f"//ann:{self.PASSWORD}@"), "east"),
                   self.publish(server.url.replace("//", "//ann:hunter2%40%2f%3A%23%3f@"), "north"),
                   self.collect(server.url, "--nats-login", login, "--html", self.folder / "page.html")]
        self.assertEqual(packets(outputs[-1]), [100])
        self.assert_refused(server.url.replace("//", "//ann:hunter3@"), words="cannot log in")
        self.assert_refused(server.url, words="cannot log in")
        self.assert_refused(server.url, "--nats-credentials", login, words="credentials")
        self.assert_refused(server.url, "--nats-login", self.folder / "absent", words="absent: No such file")
        self.assertNotIn("hunter", "".join(output.stdout + output.stderr for output in outputs))
        self.assertNotIn("hunter", (self.folder / "page.html").read_text() + str(list(self.folder.rglob("*"))))

    def test_a_token_works(self):
        url = Server(self, "authorization { token: hunter2 }").start().url.replace("//", "//hunter2@")
        self.publish(url, "east")
        output = self.collect(url)
        self.assertEqual(packets(output), [50])
        self.assertNotIn("hunter", output.stderr)

    @needs_program("openssl")
    def test_tls_checks_both_ends(self):
        hub, impostor = self.certify("hub", "IP:127.0.0.1"), self.certify("impostor", "DNS:other.invalid")
        client = self.certify("client", "DNS:client.invalid")
        identity = ("--nats-cert", client[0], "--nats-key", client[1])
        servers = [Server(self, f'tls {{ cert_file: "{certificate}", key_file: "{key}", ca_file: "{client[0]}", '
                                'verify: true }').start() for certificate, key in (hub, impostor)]
        url = servers[0].url.replace("nats:", "tls:")
        self.publish(url, "east", "--nats-ca", hub[0], *identity)
        self.assertEqual(packets(self.collect(url, "--nats-ca", hub[0], *identity)), [50])
        self.assert_refused(url, *identity, words="TLS")
        self.assert_refused(servers[0].url, words="TLS")
        self.assert_refused(url, "--nats-ca", hub[0], words="TLS")
        self.assert_refused(servers[1].url, "--nats-ca", impostor[0], *identity, words="TLS")
        self.assert_refused(Server(self).start().url.replace("nats:", "tls:"), words="TLS")
        self.assert_refused(url, "--nats-ca", hub[1], words="--nats-ca")

    @needs_program("openssl")
    def test_a_jwt_works_and_only_with_its_own_key_and_account(self):
        operator = nats_jwt.Key(self, nats_jwt.OPERATOR, "operator")
        system, fleet, stranger = (nats_jwt.Key(self, nats_jwt.ACCOUNT, name) for name in ("sys", "fleet", "stranger"))
        ann, bob = (nats_jwt.Key(self, nats_jwt.USER, name) for name in ("ann", "bob"))
        unlimited = dict.fromkeys(("subs", "data", "payload"), -1)
        limits = unlimited | dict.fromkeys(("conn", "disk_storage", "streams", "consumer"), -1)
        accounts = {system.public: operator.issue(system, "account"),
                    fleet.public: operator.issue(fleet, "account", limits=limits)}
        server = Server(self, f'operator: "{operator.issue(operator, "operator")}"\nsystem_account: {system.public}\n'
                              f"resolver: MEMORY\nresolver_preload: {json.dumps(accounts)}").start()

        def login(issuer, key, ending="\n"):
            text = nats_jwt.credentials(issuer.issue(ann, "user", **unlimited), key)
            return "--nats-credentials", self.write("ann.creds", text.replace("\n", ending))

        outputs = [self.publish(server.url, "east", *login(fleet, ann)),
                   self.collect(server.url, *login(fleet, ann, " \r\n"))]
        self.assertEqual(packets(outputs[1]), [50])
        self.assertNotIn(ann.seed, "".join(output.stdout + output.stderr for output in outputs))
        self.assert_refused(server.url, *login(fleet, bob), words="cannot log in")
        self.assert_refused(server.url, *login(fleet, fleet), words="no valid seed")
        self.assert_refused(server.url, *login(stranger, ann), words="cannot log in")


@needs_nats
class Permissions(FleetTest):
    """The server has the users of the manual, with "secret" for each password."""

    def start_server(self, *replacements):
        manual = (support.ROOT / "docs/fleet.md").read_text()
        config = re.search(r"(?ms)^authorization \{.*?^\}", manual)[0].replace('"…"', "secret")
        for old, new in replacements:
            self.assertIn(old, config)
            config = config.replace(old, new)
        self.server = Server(self, config).start()
        self.running = self.collector(self.url_of("hub"))

    def url_of(self, user):
        return self.server.url.replace("//", f"//{user}:secret@")

    def refusal(self, user, command):
        """The server's complaint about a command, or nothing."""
        login = json.dumps({"verbose": False, "user": user, "pass": "secret"})
        with socket.create_connection(("127.0.0.1", self.server.port), support.PATIENCE_SECONDS) as connection:
            connection.sendall(f"CONNECT {login}\r\n{command}\r\nPING\r\n".encode())
            with connection.makefile() as answers:
                return next(line for line in answers if line.startswith(("-ERR", "PONG"))).removeprefix("PONG\n")

    def test_a_sensor_can_publish_and_can_neither_read_nor_pass_for_another(self):
        self.start_server()
        for site in ("north", "south"):
            self.assertEqual(self.publish(self.url_of(site), site).stderr, "")
        self.assertEqual(packets(self.running.stop()), [100])
        self.assertEqual(self.refusal("north", "SUB _INBOX.north.> 1"), "")
        for subject in (">", "_INBOX.>", "_INBOX.*", "_INBOX.*.>", "_INBOX.south.>", "pairwatch.>"):
            self.assertIn("Permissions Violation", self.refusal("north", f"SUB {subject} 1"))
        for subject in ("pairwatch.pairwatch.v1.quiet.south", "$JS.API.STREAM.MSG.GET.pairwatch",
                        "$JS.API.CONSUMER.CREATE.pairwatch"):
            self.assertIn("Permissions Violation", self.refusal("north", f"PUB {subject} 0\r\n"))

    def test_a_dotted_name_and_the_permissions_of_release_0_1_work(self):
        self.start_server(("_INBOX.south.>", "_INBOX.>"), (".north", ".north~1"))
        self.publish(self.url_of("north"), "north.1")
        self.publish(self.url_of("south"), "south")
        self.assertEqual(packets(self.running.stop()), [100])

    def test_a_missing_permission_is_named(self):
        self.start_server()
        sensor = self.start(*self.sensor_arguments(self.url_of("north"), "south"), env=home_in(self.folder))
        sensor.wait_for_message("give this user that permission")
        self.assertIn("_INBOX.south.", sensor.output().stderr)

"""Keys and tokens for a NATS server that trusts an operator, signed by openssl."""
import base64
import binascii
import json
import subprocess

OPERATOR, ACCOUNT, USER, SEED = (ord(letter) - ord("A") << 3 for letter in "OAUS")
PKCS8_ED25519 = bytes.fromhex("302e020100300506032b657004220420")


def key_text(prefixed):
    checksum = binascii.crc_hqx(prefixed, 0).to_bytes(2, "little")
    return base64.b32encode(prefixed + checksum).decode().rstrip("=")


def base64url(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class Key:
    """An Ed25519 key that follows from its name."""

    def __init__(self, test, kind, name):
        secret = name.encode().ljust(32)
        self.test, self.path = test, test.write(f"{name}.der", PKCS8_ED25519 + secret)
        described = subprocess.check_output(["openssl", "pkey", "-in", self.path, "-pubout", "-outform", "DER"])
        self.public = key_text(bytes([kind]) + described[-32:])
        self.seed = key_text(bytes([SEED | kind >> 5, (kind & 31) << 3]) + secret)

    def issue(self, subject, kind, **claims):
        """A JWT for the key `subject`."""
        payload = {"iat": 1, "iss": self.public, "sub": subject.public, "nats": {"type": kind, "version": 2} | claims}
        signed = ".".join(base64url(json.dumps(part).encode())
                          for part in ({"typ": "JWT", "alg": "ed25519-nkey"}, payload))
        signature = subprocess.check_output(
            ["openssl", "pkeyutl", "-sign", "-rawin", "-inkey", self.path, "-in", self.test.write("signed", signed)])
        return f"{signed}.{base64url(signature)}"


def credentials(token, key):
    return (f"-----BEGIN NATS USER JWT-----\n{token}\n------END NATS USER JWT------\n\n"
            f"-----BEGIN USER NKEY SEED-----\n{key.seed}\n------END USER NKEY SEED------\n")

// Addresses and prefixes.

// An address is handled as a key: "4" or "6", then all its hex digits. Keys sort as addresses do.
function ipv4Key(text) {
  const bytes = text.split(".");
  if (bytes.length !== 4 || !bytes.every((byte) => /^\d{1,3}$/.test(byte) && byte < 256)) return null;
  return "4" + bytes.reduce((sum, byte) => sum * 256 + Number(byte), 0).toString(16).padStart(8, "0");
}

function ipv6Key(text) {
  const dotted = /[\d.]+\.\d+$/.exec(text);
  const tail = dotted && ipv4Key(dotted[0]);
  if (tail) text = `${text.slice(0, dotted.index)}${tail.slice(1, 5)}:${tail.slice(5)}`;
  const halves = text.split("::").map((half) => (half ? half.split(":") : []));
  const given = halves.flat();
  const fits = halves.length === 1 ? given.length === 8 : halves.length === 2 && given.length < 8;
  if (!fits || !given.every((group) => /^[\da-f]{1,4}$/.test(group))) return null;
  const groups = [...halves[0], ...Array(8 - given.length).fill("0"), ...(halves[1] ?? [])];
  return "6" + groups.map((group) => group.padStart(4, "0")).join("");
}

// Returns {key, length}, or null if the text is no address or prefix.
function parsePrefix(text) {
  const [address, length] = text.split("/");
  const key = address.includes(":") ? ipv6Key(address) : ipv4Key(address);
  if (!key) return null;
  const bits = 4 * (key.length - 1);
  if (length === undefined) return { key, length: bits };
  return /^\d+$/.test(length) && length <= bits ? { key, length: Number(length) } : null;
}

function prefixesOverlap(a, b) {
  const length = Math.min(a.length, b.length);
  const whole = 1 + (length >> 2);
  if (!a.key.startsWith(b.key.slice(0, whole))) return false;
  return length % 4 === 0 || (parseInt(a.key[whole], 16) ^ parseInt(b.key[whole], 16)) >> (4 - (length % 4)) === 0;
}

// A stem is the start of a key, in whole bytes. This writes it as a prefix.
function stemText(stem) {
  const digits = stem.slice(1);
  const length = 4 * digits.length;
  if (stem[0] === "4") return `${digits.padEnd(8, "0").match(/../g).map((byte) => parseInt(byte, 16)).join(".")}/${length}`;
  const groups = (digits.match(/.{1,4}/g) ?? []).map((group) => parseInt(group.padEnd(4, "0"), 16).toString(16));
  return `${groups.join(":")}${groups.length < 8 ? "::" : ""}/${length}`;
}

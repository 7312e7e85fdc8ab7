"""A machine under QEMU whose emulated cards are bound to vfio-pci, with pairwatch and a shell on its serial port.

It needs no KVM and no root. Each card's cable is a UDP socket on loopback: a datagram sent there is a frame.
$PAIRWATCH_GUEST names the folder that tools/unpack-guest has filled.
"""
import os
import re
import shutil
import socket
import subprocess
from pathlib import Path

import support

FILES = os.environ.get("PAIRWATCH_GUEST")
BOOT_SECONDS = 300
HUGE_PAGES = 150
MODULES = ("irqbypass", "vfio", "vfio_virqfd", "vfio_iommu_type1", "vfio-pci-core", "vfio-pci")  # In loading order.
DPDK_PLUGINS = ("bus_pci", "bus_vdev", "mempool_ring", "net_e1000", "net_virtio", "net_vmxnet3")
INIT = f"""#!/bin/busybox sh
/bin/busybox --install -s /bin
chmod 755 /
mkdir -p /proc /sys /tmp /var/run
mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs dev /dev
mkdir /dev/hugepages; mount -t hugetlbfs huge /dev/hugepages
echo {HUGE_PAGES} >/proc/sys/vm/nr_hugepages
for module in {" ".join(MODULES)}; do insmod /modules/$module.ko*; done
echo 1 >/sys/module/vfio_iommu_type1/parameters/allow_unsafe_interrupts
for device in /sys/bus/pci/devices/*; do
    grep -q ^0x02 $device/class || continue
    echo vfio-pci >$device/driver_override
    echo ${{device##*/}} >/sys/bus/pci/drivers_probe
done
stty -echo -onlcr
echo booted
while read -r command; do eval "$command"; echo "[done]"; done
"""


def libraries_of(*programs):
    listing = subprocess.run(["ldd", *programs], stdout=subprocess.PIPE, text=True, check=True).stdout
    return set(re.findall(r"(/\S+) \(0x", listing))


def build_initramfs(folder):
    root = folder / "root"
    busybox = next(Path(FILES).glob("**/bin/busybox"))
    programs = [support.BINARY, support.BUILD / "pairwatch-dpdk.so"]
    plugins = [path for name in DPDK_PLUGINS for path in Path("/usr/lib").glob(f"*/dpdk/pmds-*/librte_{name}.so.*.*")]
    unwinder = next(Path("/usr/lib").glob("x86_64-*/libgcc_s.so.1"))  # pthread_cancel() loads it.
    sources = {f"bin/{path.name}": path for path in [busybox, *programs]}
    sources |= {f"modules/{path.name}": path for path in Path(FILES).glob("**/*.ko*")}
    sources |= {str(path).lstrip("/"): path for path in [unwinder, *plugins, *libraries_of(*programs, *plugins)]}
    copies = {}  # A library with two names must stay one file, or DPDK loads it twice.
    for name, source in sources.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        first_name = copies.setdefault(Path(source).resolve(), name)
        if first_name == name:
            shutil.copy(source, root / name)
        else:
            (root / name).symlink_to(f"/{first_name}")
    (root / "etc").mkdir()
    (root / "etc/passwd").write_text("nobody:x:65534:65534::/:/bin/false\n")
    (root / "init").write_text(INIT)
    (root / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.glob("**/*")))
    with open(folder / "initramfs", "wb") as archive:
        subprocess.run([busybox, "cpio", "-o", "-H", "newc", "-R", "0:0"], input=names.encode(), stdout=archive,
                       cwd=root, check=True)
    return folder / "initramfs"


class Card:
    def __init__(self, device, slot):
        self.address = f"0000:00:{slot:02x}.0"
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.port = support.free_port(socket.SOCK_DGRAM)
        ends = f"udp=127.0.0.1:{self.socket.getsockname()[1]},localaddr=127.0.0.1:{self.port}"
        self.arguments = ["-netdev", f"socket,id=cable{slot},{ends}",
                          "-device", f"{device},netdev=cable{slot},addr={slot:x},romfile="]

    def is_cable_empty(self):
        """Whether QEMU has read all that was sent to its socket."""
        pattern = rf": 0100007F:{self.port:04X} \S+ \S+ \w+:(\w+)"
        entry = re.search(pattern, Path("/proc/net/udp").read_text())
        return entry and int(entry[1], 16) == 0

    def send(self, frames):
        """Sends no more at a time than QEMU's socket holds. A frame is padded as on a wire."""
        n_queued_bytes = 0
        for frame in frames:
            if n_queued_bytes > 80_000:
                self.flush()
                n_queued_bytes = 0
            self.socket.sendto(frame.ljust(60, b"\0"), ("127.0.0.1", self.port))
            n_queued_bytes += len(frame) + 1000  # The kernel's overhead.

    def flush(self):
        support.wait_for(self.is_cable_empty, f"{self.address} to take its frames")


class Guest:
    def __init__(self, folder, devices):
        """`devices` maps a name for each card to QEMU's -device argument."""
        self.cards = {name: Card(device, slot) for slot, (name, device) in enumerate(devices.items(), 4)}
        command = ["nice", "-n", 19, "qemu-system-x86_64", "-M", "q35", "-cpu", "Nehalem", "-m", 1024,
                   "-nodefaults", "-display", "none", "-no-reboot", "-serial", "stdio",
                   "-device", "intel-iommu,caching-mode=on,aw-bits=48",
                   "-kernel", next(Path(FILES).glob("**/vmlinuz-*")), "-initrd", build_initramfs(folder),
                   "-append", "console=ttyS0 loglevel=1 panic=-1 intel_iommu=on mitigations=off cryptomgr.notests",
                   *(word for card in self.cards.values() for word in card.arguments)]
        self.qemu = support.Background(command, folder, stdin=subprocess.PIPE)

    def await_boot(self):
        def is_over():
            output = self.qemu.output()
            assert output.status is None, f"QEMU ended:\n{output.stdout}{output.stderr}"
            return "booted\n" in output.stdout
        support.wait_for(is_over, "the guest to boot", BOOT_SECONDS)

    def run(self, command):
        """Returns what a line of shell printed."""
        start = len(self.qemu.output().stdout)
        self.qemu.process.stdin.write(f"{command}\n".encode())
        self.qemu.process.stdin.flush()
        self.qemu.wait_until(lambda output: output.stdout[start:].endswith("[done]\n"), f"`{command}`")
        return self.qemu.output().stdout[start:].removesuffix("[done]\n")

    def close(self):
        self.qemu.kill()
        for card in self.cards.values():
            card.socket.close()

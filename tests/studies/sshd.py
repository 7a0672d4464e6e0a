"""A real sshd on loopback, with keys and configuration of its own on both ends."""

import getpass
import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

SSHD = Path("/usr/sbin/sshd")

SERVER = """
ListenAddress 127.0.0.1:{port}
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/user_key.pub
PidFile none
StrictModes no
UsePAM no
AuthenticationMethods publickey
PermitUserRC no
DisableForwarding yes
SetEnv HOME={folder}/home TMPDIR={folder}/tmp
"""

CLIENT = """
Host down
    Port {closed_port}
Host *
    HostName 127.0.0.1
    Port {port}
    User {user}
    IdentityFile {folder}/user_key
    IdentitiesOnly yes
    IdentityAgent none
    HostKeyAlias test-server
    UserKnownHostsFile {folder}/known_hosts
    GlobalKnownHostsFile /dev/null
    StrictHostKeyChecking yes
    KexAlgorithms curve25519-sha256
    BatchMode yes
"""


class Server:
    """Every host name leads to it, but for `down`, which leads to a port that we keep closed."""

    def __init__(self):
        self.directory = tempfile.TemporaryDirectory(prefix="pymembench-sshd-")
        self.folder = Path(self.directory.name)
        self.temporary = self.folder / "tmp"
        self.ssh = f"ssh -F {self.folder}/ssh_config"
        for folder in self.temporary, self.folder / "home":
            folder.mkdir()
        for key in "host_key", "user_key":
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / key],
                           check=True)
        (self.folder / "known_hosts").write_text(
            "test-server " + (self.folder / "host_key.pub").read_text())
        if os.geteuid() == 0:
            # As root, sshd needs this empty folder, which its service would have made.
            Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)
        self.closed = socket.socket()
        self.closed.bind(("127.0.0.1", 0))
        # Another process may take the port between our choosing it and sshd's binding it.
        if not any(self.listen() for _ in range(3)):
            log = (self.folder / "log").read_text()
            self.stop()
            raise RuntimeError(f"sshd did not start: {log}")

    def listen(self):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            facts = {"port": probe.getsockname()[1], "closed_port": self.closed.getsockname()[1],
                     "folder": self.folder, "user": getpass.getuser()}
        (self.folder / "sshd_config").write_text(SERVER.format(**facts))
        (self.folder / "ssh_config").write_text(CLIENT.format(**facts))
        log = self.folder / "log"
        with log.open("w") as stream:
            self.process = subprocess.Popen([SSHD, "-D", "-e", "-f", self.folder / "sshd_config"],
                                            stdin=subprocess.DEVNULL, stderr=stream)
        while self.process.poll() is None and "Server listening" not in log.read_text():
            time.sleep(0.02)
        return self.process.poll() is None

    def logins(self):
        return (self.folder / "log").read_text().count("Accepted publickey")

    def stop(self):
        self.process.terminate()
        self.process.wait()
        self.closed.close()
        self.directory.cleanup()

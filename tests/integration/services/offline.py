"""Runs a command in a network namespace of its own, which has only the loopback interface.

    python offline.py COMMAND...

Beam's gRPC servers and Prism listen on every interface, whatever host they are given, and run any
job that is sent to them. In here nothing can reach them, and they can reach nothing.
"""

import ctypes
import fcntl
import os
import socket
import struct
import sys
from pathlib import Path

_NEW_USER, _NEW_NETWORK = 0x10000000, 0x40000000
_SET_FLAGS, _UP = 0x8914, 1


def leave_the_network():
    """Whether the system allowed it."""
    if sys.platform != "linux":
        return False
    unshare, user, group = ctypes.CDLL(None).unshare, os.getuid(), os.getgid()
    if unshare(_NEW_NETWORK) != 0:
        if not _works_without_root(unshare):
            return False
        unshare(_NEW_USER | _NEW_NETWORK)
        _keep_identity(user, group)
    _start_loopback()
    return True


def _works_without_root(unshare):
    """Tried in a child, since some systems grant the namespaces and then refuse their use."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    status, user, group = 1, os.getuid(), os.getgid()
    try:
        if unshare(_NEW_USER | _NEW_NETWORK) == 0:
            _keep_identity(user, group)
            _start_loopback()
            status = 0
    finally:
        os._exit(status)


def _keep_identity(user, group):
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")


def _start_loopback():
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))


if __name__ == "__main__":
    if not leave_the_network():
        print("No network namespace here: Beam's ports are open to the network.", file=sys.stderr)
    os.execvp(sys.argv[1], sys.argv[1:])

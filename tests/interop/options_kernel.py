"""Starts a program, and reads the options of its sockets from the kernel.

The program prints a JSON object with the addresses of a socket, and waits for a line.
Each object is printed again, with what the kernel says of that socket.
"""
import ctypes
import json
import os
import socket as s
import struct
import subprocess
import sys

PIDFD_GETFD = 438
IP, IP6, SOCKET, TCP = s.IPPROTO_IP, s.IPPROTO_IPV6, s.SOL_SOCKET, s.IPPROTO_TCP
syscall = ctypes.CDLL(None).syscall


def sockets(pid, pidfd):
    for name in os.listdir(f"/proc/{pid}/fd"):
        fd = syscall(PIDFD_GETFD, pidfd, int(name), 0)
        if fd < 0:
            continue
        try:
            sock = s.socket(fileno=fd)
        except OSError:
            os.close(fd)
            continue
        with sock:
            yield sock


def is_sought(sock, report):
    if sock.family != (s.AF_INET6 if report["family"] == "inet6" else s.AF_INET):
        return False
    if sock.type != (s.SOCK_DGRAM if report["role"] == "datagram" else s.SOCK_STREAM):
        return False
    if sock.getsockname()[1] != report["port"]:
        return False
    try:
        return sock.getpeername()[1] == report.get("peerPort")
    except OSError:
        return "peerPort" not in report


def groups(six):
    """The groups of this namespace, each as its address and its interface's name."""
    if six:
        rows = [line.split() for line in open("/proc/net/igmp6")]
        return [[s.inet_ntop(s.AF_INET6, bytes.fromhex(row[2])), row[1]] for row in rows]
    found = []
    for line in list(open("/proc/net/igmp"))[1:]:
        if line[0].isdigit():
            name = line.split()[1]
        else:
            found.append([s.inet_ntoa(struct.pack("=I", int(line.split()[0], 16))), name])
    return found


def options(sock):
    number, six = sock.getsockopt, sock.family == s.AF_INET6

    def flag(level, name):
        return number(level, name) != 0

    common = {
        "reuseaddr": flag(SOCKET, s.SO_REUSEADDR),
        "reuseport": flag(SOCKET, s.SO_REUSEPORT),
        "ipv6-v6only": six and flag(IP6, s.IPV6_V6ONLY),
        "recv-buffer-size": number(SOCKET, s.SO_RCVBUF),
        "send-buffer-size": number(SOCKET, s.SO_SNDBUF),
    }
    if sock.type == s.SOCK_STREAM:
        on, timeout = struct.unpack("ii", number(SOCKET, s.SO_LINGER, 8))
        return common | {
            "keepalive": flag(SOCKET, s.SO_KEEPALIVE),
            "linger": {"on": on != 0, "timeout": timeout if on else 0},
            "tcp-nodelay": flag(TCP, s.TCP_NODELAY),
            "tcp-keepidle": number(TCP, s.TCP_KEEPIDLE),
            "tcp-keepcnt": number(TCP, s.TCP_KEEPCNT),
            "tcp-keepintvl": number(TCP, s.TCP_KEEPINTVL),
            "tcp-defer-accept": number(TCP, s.TCP_DEFER_ACCEPT),
            "tcp-fastopen": number(TCP, s.TCP_FASTOPEN),
            "tcp-fastopen-connect": flag(TCP, 30),
        }
    return common | {
        "dontroute": flag(SOCKET, s.SO_DONTROUTE),
        "broadcast": flag(SOCKET, s.SO_BROADCAST),
        "ip-multicast-loop": flag(IP6, s.IPV6_MULTICAST_LOOP) if six else flag(IP, s.IP_MULTICAST_LOOP),
        "ip-multicast-ttl": number(IP6, s.IPV6_MULTICAST_HOPS) if six else number(IP, s.IP_MULTICAST_TTL),
        "ip-multicast-if": str(number(IP6, s.IPV6_MULTICAST_IF)) if six
        else s.inet_ntoa(number(IP, s.IP_MULTICAST_IF, 4)),
        "groups": groups(six),
    }


child = subprocess.Popen(sys.argv[1:], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
pidfd = os.pidfd_open(child.pid)
for line in child.stdout:
    report = json.loads(line)
    if "port" in report:
        report["kernel"] = [options(sock) for sock in sockets(child.pid, pidfd) if is_sought(sock, report)]
    print(json.dumps(report))
    print(file=child.stdin, flush=True)
sys.exit(child.wait())

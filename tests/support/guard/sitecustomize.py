"""Refuse every connection beyond loopback. It is on PYTHONPATH, so the tests' subprocesses load it
too.
"""

import ipaddress
import os
import sys


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in (None, "", "localhost")


def _guard(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not _is_local(host):
        # Libraries catch errors and retry, so the attempt is also noted where a fixture will find
        # it.
        with open(os.environ["QDP_TEST_CONNECTIONS"], "a") as log:  # noqa: PTH123
            log.write(f"{event} {host}\n")
        raise PermissionError(f"the tests may not reach {host}")


sys.addaudithook(_guard)

"""Decide where a webhook may connect. Nothing here touches the network: the caller brings the resolver."""

import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from msgspec import Struct

from events.errors import Refused, WrongUsage

Address = IPv4Address | IPv6Address
Resolver = Callable[[str], Sequence[str]]
LONGEST_URL = 2000
_PORTS = {"http": 80, "https": 443}
_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")
# Not every Python release knows that these are not public. The last two are tunnels to any IPv4 address.
_SPECIAL = [ip_network(one) for one in ("192.0.0.0/24", "192.88.99.0/24", "3fff::/20", "2001::/23", "2002::/16")]


class Reach(Struct, frozen=True):
    """`KRONIEK_WEBHOOK_*`. `allow` holds host names, addresses and networks. With `public` off, only those count."""

    allow: tuple[str, ...] = ()
    public: bool = True
    ca_file: str = ""

    def __post_init__(self) -> None:
        for entry in self.allow:
            if _network(entry) is None and (not _name(entry) or _literal(entry)):
                raise WrongUsage(
                    f"KRONIEK_WEBHOOK_ALLOW holds {entry}. Write a host name, an address, or a network as 10.2.0.0/16."
                )

    def lists_name(self, host: str) -> bool:
        return host in map(_name, self.allow)

    def admits(self, address: Address) -> bool:
        address = getattr(address, "ipv4_mapped", None) or address
        listed = any(address in network for network in filter(None, map(_network, self.allow)))
        return listed or (self.public and is_public(address))


class Endpoint(NamedTuple):
    scheme: str
    host: str
    port: int


def _network(text: str) -> IPv4Network | IPv6Network | None:
    try:
        return ip_network(text.strip(), strict=False)
    except ValueError:
        return None


def _name(text: str) -> str:
    """A host name as DNS has it, or nothing."""
    try:
        name = text.strip().encode("idna").decode().lower().removesuffix(".")
    except UnicodeError:
        return ""
    return name if name.replace(".", "").replace("-", "").replace("_", "").isalnum() else ""


def _literal(host: str) -> Address | None:
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError, ValueError):
        return IPv4Address(socket.inet_aton(host))  # The old spellings, such as 127.1 and 0x7f000001.
    return None


def is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address):
        if address in _NAT64:
            return is_public(IPv4Address(address.packed[-4:]))
        if address not in _GLOBAL_UNICAST:
            return False
    return address.is_global and not address.is_multicast and not any(address in network for network in _SPECIAL)


def endpoint(url: str) -> Endpoint:
    remedy = "Write it as https://host/path."
    if len(url) > LONGEST_URL or not url.isprintable() or " " in url or "\\" in url:
        raise WrongUsage(f"A webhook's URL has no spaces or backslashes, and up to {LONGEST_URL} characters. {remedy}")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host = str(IPv6Address(host)) if ":" in host and "%" not in host else _name(host)
    except ValueError as fault:
        raise WrongUsage(f"The webhook's URL has a malformed host or port. {remedy}") from fault
    if parts.scheme not in _PORTS or not host or port == 0:
        raise WrongUsage(f"A webhook's URL needs http or https, and a host. {remedy}")
    if parts.username is not None:
        raise WrongUsage("A webhook's URL holds no user or password. Let the endpoint check the signature instead.")
    return Endpoint(parts.scheme, host, port or _PORTS[parts.scheme])


def permitted(url: str, reach: Reach, resolve: Resolver | None = None) -> list[str]:
    """The addresses to connect to, and no others, since a second look-up could give another answer.

    One address that is not admitted refuses them all. Without a resolver, only what the URL itself shows is judged.
    """
    host = endpoint(url).host
    listed = reach.lists_name(host)
    if literal := _literal(host):
        found = [literal]
    elif host == "localhost" or host.endswith(".localhost"):  # RFC 6761 §6.3
        found = [one for one in (ip_address("127.0.0.1"), ip_address("::1")) if listed or reach.admits(one)]
        found = found or [ip_address("127.0.0.1")]
    elif not listed and not reach.public:
        raise Refused(f"{host} is not on the allow list, and KRONIEK_WEBHOOK_PUBLIC is off. {_remedy(host)}")
    else:
        found = [ip_address(one) for one in resolve(host)] if resolve else []
    for address in found:
        if not listed and not reach.admits(address):
            what = host if host == str(address) else f"{host} ({address})"
            why = "is not on the allow list" if is_public(address) else "is a private address"
            raise Refused(f"{what} {why}. {_remedy(host)}")
    return list(dict.fromkeys(map(str, found)))


def _remedy(host: str) -> str:
    return f"To send webhooks there, add {host} to KRONIEK_WEBHOOK_ALLOW."

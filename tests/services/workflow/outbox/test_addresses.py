"""The guard's decisions. Nothing here connects or looks anything up: each resolver is a table."""

import pytest

from events.errors import Refused, WrongUsage
from services.workflow.outbox.addresses import Reach, permitted

PUBLIC = "93.184.216.34"
PRIVATE = [
    *("127.0.0.1", "127.9.9.9", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1"),
    *("192.0.0.9", "198.18.0.1", "224.0.0.1", "255.255.255.255"),
    *("::1", "::", "fe80::1", "fd00::1", "fec0::1", "ff0e::1", "2001:db8::1"),
    *("::ffff:10.0.0.1", "::10.0.0.1", "64:ff9b::10.0.0.1", "64:ff9b:1::1", "2002:a00:1::1", "2001::1"),
]


def never(host):
    raise AssertionError(f"{host} was looked up")


def url(address):
    return f"https://[{address}]/in" if ":" in address else f"https://{address}/in"


@pytest.mark.parametrize("address", PRIVATE)
def test_a_private_address_is_refused_as_written_and_behind_a_name(address):
    with pytest.raises(Refused, match=r"is a private address.*KRONIEK_WEBHOOK_ALLOW"):
        permitted(url(address), Reach(), never)
    with pytest.raises(Refused, match="is a private address"):
        permitted(url("hooks.test"), Reach(), lambda _: [PUBLIC, address])


@pytest.mark.parametrize(
    "host", ["127.1", "2130706433", "0x7f000001", "0177.0.0.1", "LOCALHOST.", "a.localhost", "１２７.０.０.１"]
)
def test_other_spellings_of_loopback_are_refused_without_a_resolver(host):
    with pytest.raises(Refused, match="is a private address"):
        permitted(url(host), Reach())


@pytest.mark.parametrize("address", [PUBLIC, "2606:2800:220:1::1", "64:ff9b::5db8:d822"])
def test_the_addresses_that_were_judged_are_the_ones_given_back(address):
    assert permitted(url("hooks.test"), Reach(), lambda _: [address, address]) == [address]


@pytest.mark.parametrize("entry", ["10.1.2.3", "10.0.0.0/8", "Catalogue.Test."])
def test_the_allow_list_takes_an_address_a_network_or_a_name(entry):
    reach = Reach(allow=(entry,))

    assert permitted(url("catalogue.test"), reach, lambda _: ["10.1.2.3"]) == ["10.1.2.3"]
    with pytest.raises(Refused):
        permitted(url("other.catalogue.test"), reach, lambda _: ["192.168.1.1"])


def test_localhost_gives_only_the_listed_loopback_address():
    assert permitted("http://localhost:9/", Reach(allow=("127.0.0.1",)), never) == ["127.0.0.1"]


@pytest.mark.parametrize("host", ["hooks.test", PUBLIC])
def test_with_public_off_all_else_is_refused_without_a_look_up(host):
    with pytest.raises(Refused, match="not on the allow list"):
        permitted(url(host), Reach(allow=("127.0.0.1",), public=False), never)


@pytest.mark.parametrize(
    "text",
    [
        *("", "hooks.test", "ftp://hooks.test/", "file:///etc/hosts", "https://", "https://a..b/", "https://[::1"),
        *(
            "https://hooks.test:0/",
            "https://hooks.test:99999/",
            "https://me:word@hooks.test/",
            "https://[fe80::1%25a]/",
        ),
        *("https://hooks.test/a\r\nb", "https://hooks.test\\@other.test/", "https://hooks.test/" + "x" * 2000),
    ],
)
def test_a_malformed_url_is_explained(text):
    with pytest.raises(WrongUsage, match="URL"):
        permitted(text, Reach(), never)


@pytest.mark.parametrize("entry", ["10.0.0.0/33", "*", "http://hooks.test", "10"])
def test_a_malformed_allow_list_is_explained(entry):
    with pytest.raises(WrongUsage, match="KRONIEK_WEBHOOK_ALLOW holds"):
        Reach(allow=(entry,))

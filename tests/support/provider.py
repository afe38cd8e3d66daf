"""An OpenID Connect provider on loopback."""

from contextlib import contextmanager
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest

PEOPLE = {
    "ada": {"preferred_username": "Ada", "roles": ["kroniek-consumer", "kroniek-operator"]},
    "pim": {"roles": ["kroniek-producer"], "producer": "School"},
    "cor": {"realm": {"roles": ["kroniek-consumer"]}, "groups": ["research"]},
    "loose": {"roles": ["kroniek-producer"]},
    "guest": {"roles": ["admin"]},
    "mimic": {"preferred_username": "Kroniek", "roles": ["kroniek-recorder"]},
}


@contextmanager
def running_provider(**options):
    """Gives its issuer URL. It takes any client id with any secret."""
    from oidc_provider_mock import User, run_server_in_thread

    people = [User(sub=sub, claims=claims) for sub, claims in PEOPLE.items()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        with run_server_in_thread(user_claims=people, **options) as provider:
            yield f"http://127.0.0.1:{provider.server_port}"


@pytest.fixture(scope="module")
def issuer():
    with running_provider() as url:
        yield url


def consent(url, person):
    """Sign in at the provider, and give the query that it sends the browser back with."""
    return dict(parse_qsl(urlsplit(httpx.post(url, data={"sub": person}, trust_env=False).headers["location"]).query))

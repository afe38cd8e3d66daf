"""Tokens, OIDC against a provider on loopback, and the record of refused access."""

import json
from datetime import timedelta

import httpx
import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from events.errors import EnvironmentFault, WrongUsage
from services.operations.identity.callers import NotSignedIn, Role
from services.operations.identity.oidc import OidcSettings, Provider
from tests.support.api import answer, every, problem
from tests.support.provider import consent, running_provider

BACK = "http://127.0.0.1/signed-in"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:authlib")


@pytest.fixture(scope="module")
def server(new_server, issuer):
    return new_server("--no-work", oidc_issuer=issuer, oidc_client_id="kroniek", http_refusals_per_hour=3)


@pytest.fixture(scope="module")
def admin(server):
    return server.client("admin")


def token_of(issuer, person, client="kroniek"):
    query = f"response_type=code&client_id={client}&redirect_uri={BACK}&scope=openid+profile"
    form = {"grant_type": "authorization_code", "redirect_uri": BACK}
    form["code"] = consent(f"{issuer}/oauth2/authorize?{query}", person)["code"]
    return httpx.post(f"{issuer}/oauth2/token", data=form, auth=(client, "secret"), trust_env=False).json()["id_token"]


def me(server, token):
    return httpx.get(f"{server.url}/api/me", headers={"Authorization": f"Bearer {token}"}, trust_env=False)


def test_a_token_is_shown_once_kept_as_a_hash_and_ends_when_revoked(server, admin):
    made = answer(admin.post("/api/tokens", json={"name": "Bea", "role": "auditor"}), 201)
    secret = made["token"].rpartition("_")[2]

    assert answer(me(server, made["token"]))["name"] == "Bea"
    for place in (admin.get("/api/tokens").text, str(server.archive.sql("SELECT t::text FROM runtime.tokens t"))):
        assert made["id"] in place
        assert secret not in place
    answer(admin.delete(f"/api/tokens/{made['id']}"))
    assert "revoked" in problem(me(server, made["token"]), 401)
    assert secret not in json.dumps(server.log()) + admin.get("/api/events").text


def test_a_token_ends_on_its_date(server):
    assert "expired" in problem(me(server, server.token("admin", days=1e-9)), 401)


def test_the_command_line_makes_a_token_for_a_server_that_runs(server):
    token = server.archive.json("token", "create", "Anna", "--role", "producer", "--producer", "School")["token"]

    assert answer(me(server, token))["producer"] == "School"


def test_nobody_gets_a_token_in_the_name_of_the_archive_itself(admin):
    assert "archive's own" in problem(admin.post("/api/tokens", json={"name": "KRONIEK 1.0", "role": "recorder"}), 400)


def test_refused_access_is_recorded_up_to_the_limit_for_each_caller(server, admin):
    eager, other = server.client("consumer", "Eager"), server.client("consumer", "Other")

    for client in [eager] * 8 + [other]:
        assert "admin" in problem(client.get("/api/tokens"), 403)

    names = [event["agents"][0]["name"] for event in every(admin, "/api/events", step="access-refusal")]
    assert (names.count("Eager"), names.count("Other")) == (3, 1)


def test_the_claims_of_the_provider_give_name_role_and_producer(server, issuer):
    ada, pim, mimic = (answer(me(server, token_of(issuer, person))) for person in ("ada", "pim", "mimic"))

    assert (ada["name"], ada["role"], ada["identifier"]) == ("Ada", "operator", f"oidc:{issuer}#ada")
    assert (pim["name"], pim["role"], pim["producer"]) == ("pim", "producer", "School")
    assert mimic["name"] == f"oidc:{issuer}#mimic"


@pytest.mark.parametrize(("person", "lacking"), [("guest", "a role"), ("loose", "a producer")])
def test_someone_whom_the_provider_gives_too_little_is_denied(server, issuer, person, lacking):
    assert lacking in problem(me(server, token_of(issuer, person)), 403)


def test_only_a_token_that_the_provider_signed_for_this_archive_counts(server, issuer):
    good = token_of(issuer, "ada")
    claims, kid = jwt.decode(good, options={"verify_signature": False}), jwt.get_unverified_header(good).get("kid")
    header = {"kid": kid} if kid else {}
    bad = {
        "another client's": token_of(issuer, "ada", client="other"),
        "another key's": jwt.encode(claims, rsa.generate_private_key(65537, 2048), "RS256", header),
        "unsigned": jwt.encode(claims, None, "none", header),
        "with a shared secret": jwt.encode(claims, "s" * 32, "HS256", header),
        "cut short": good[:-20],
        "no token": "a.b.c",
    }

    assert {kind: me(server, token).status_code for kind, token in bad.items()} == dict.fromkeys(bad, 401)


async def test_a_token_of_the_provider_expires():
    with (
        running_provider(access_token_max_age=timedelta(minutes=-5)) as issuer,
        pytest.raises(NotSignedIn, match="expired"),
    ):
        await Provider(OidcSettings(issuer, "kroniek")).bearer(token_of(issuer, "ada"))


async def test_the_code_flow_signs_in_once_and_only_in_the_browser_that_began_it(issuer):
    provider = Provider(OidcSettings(issuer, "kroniek", "secret", roles_claim="realm.roles"))
    attempt, other = await provider.begin(BACK), await provider.begin(BACK)
    back = consent(attempt.url, "cor")

    with pytest.raises(NotSignedIn, match="another browser"):
        await provider.finish(other, back["code"], back["state"])
    caller = await provider.finish(attempt, back["code"], back["state"])
    assert (caller.role, caller.groups) == (Role.CONSUMER, ("research",))
    with pytest.raises(NotSignedIn, match="did not accept"):
        await provider.finish(attempt, back["code"], back["state"])
    with pytest.raises(NotSignedIn, match="another sign-in"):
        await provider.finish(other, consent(attempt.url, "cor")["code"], other.state)


async def test_a_provider_that_does_not_answer_is_a_fault_of_the_environment(listener):
    with pytest.raises(EnvironmentFault, match="KRONIEK_OIDC_ISSUER"):
        await Provider(OidcSettings(listener.url, "kroniek")).begin(BACK)


def test_a_provider_on_another_machine_must_use_https():
    with pytest.raises(WrongUsage, match="https"):
        Provider(OidcSettings("http://sign-in.invalid", "kroniek"))

"""Sign in with an OpenID Connect provider: by its bearer tokens, or by the code flow with PKCE."""

import base64
import hashlib
import secrets
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode, urlsplit

from msgspec import Struct

from events.codec import storable
from events.errors import EnvironmentFault, WrongUsage
from services.operations.identity.callers import Caller, Forbidden, NotSignedIn, Role, is_reserved
from services.runtime.settings import Settings

# Never "none", and no HMAC, whose key a public one could pass for.
ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
KEYS_SECONDS = 3600
# An unknown key may be a new one. Made-up tokens must not turn into as many requests to the provider.
REFETCH_SECONDS = 10
LEEWAY_SECONDS = 30
# Of several roles the first counts.
_PRECEDENCE = (Role.ADMIN, Role.OPERATOR, Role.AUDITOR, Role.PRODUCER, Role.CONSUMER, Role.RECORDER)


class OidcSettings(Struct, frozen=True):
    """`KRONIEK_OIDC_*`. A claim can be a path, such as `realm_access.roles`."""

    issuer: str = ""
    client_id: str = ""
    client_secret: str = ""
    audience: str = ""
    scopes: str = "openid profile email"
    name_claim: str = "preferred_username"
    roles_claim: str = "roles"
    role_prefix: str = "kroniek-"
    groups_claim: str = "groups"
    producer_claim: str = "producer"


class Attempt(Struct, frozen=True):
    """A sign-in that has begun. Keep it with the browser, out of reach of scripts, and send the browser to `url`."""

    url: str
    redirect_uri: str
    state: str
    nonce: str
    verifier: str


class Provider:
    def __init__(self, settings: OidcSettings) -> None:
        address = urlsplit(settings.issuer)
        if address.scheme != "https" and address.hostname not in ("127.0.0.1", "localhost", "::1"):
            raise WrongUsage("KRONIEK_OIDC_ISSUER is not an https address. Give the provider's issuer URL.")
        if not settings.client_id and not settings.audience:
            raise WrongUsage("KRONIEK_OIDC_CLIENT_ID is not set. Register Kroniek with the provider, and set it.")
        self.settings = settings
        self._description: dict[str, Any] = {}
        self._keys: list[dict[str, Any]] = []
        self._fetched = -float("inf")

    @classmethod
    def configured(cls, settings: Settings) -> "Provider | None":
        oidc = settings.section("oidc", OidcSettings)
        return cls(oidc) if oidc.issuer else None

    async def bearer(self, token: str) -> Caller:
        return self._caller(await self._verified(token, self.settings.audience or self.settings.client_id))

    async def begin(self, redirect_uri: str) -> Attempt:
        state, nonce, verifier = (secrets.token_urlsafe(32) for _ in range(3))
        challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).rstrip(b"=").decode()
        query = {"response_type": "code", "client_id": self.settings.client_id, "redirect_uri": redirect_uri}
        query |= {"scope": self.settings.scopes, "state": state, "nonce": nonce}
        query |= {"code_challenge": challenge, "code_challenge_method": "S256"}
        endpoint = await self._endpoint("authorization_endpoint")
        return Attempt(
            f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}", redirect_uri, state, nonce, verifier
        )

    async def finish(self, attempt: Attempt, code: str, state: str) -> Caller:
        """`code` and `state` are what the provider sent the browser back with."""
        if not secrets.compare_digest(state.encode(errors="replace"), attempt.state.encode()):
            raise NotSignedIn("This sign-in was begun in another browser. Begin again.")
        form = {"grant_type": "authorization_code", "code": code, "redirect_uri": attempt.redirect_uri}
        form |= {"code_verifier": attempt.verifier, "client_id": self.settings.client_id}
        answer = await self._ask(await self._endpoint("token_endpoint"), form)
        claims = await self._verified(str(answer.get("id_token")), self.settings.client_id)
        if claims.get("nonce") != attempt.nonce:
            raise NotSignedIn("The provider answered another sign-in. Begin again.")
        return self._caller(claims)

    async def _ask(self, url: str, form: Mapping[str, str] | None = None) -> dict[str, Any]:
        import httpx

        secret = (
            (self.settings.client_id, self.settings.client_secret) if form and self.settings.client_secret else None
        )
        try:
            async with httpx.AsyncClient(timeout=15, auth=secret) as client:
                answer = await client.request("POST" if form else "GET", url, data=form)
            if form and answer.is_client_error:
                raise NotSignedIn("The provider did not accept the sign-in. Begin again.")
            return dict(answer.raise_for_status().json())
        except (httpx.HTTPError, ValueError, TypeError) as fault:
            raise EnvironmentFault("The sign-in provider does not answer. Check KRONIEK_OIDC_ISSUER.") from fault

    async def _endpoint(self, name: str) -> str:
        if not self._description:
            self._description = await self._ask(f"{self.settings.issuer.rstrip('/')}/.well-known/openid-configuration")
        if (
            str(self._description.get("issuer")).rstrip("/") != self.settings.issuer.rstrip("/")
            or name not in self._description
        ):
            self._description = {}
            raise EnvironmentFault("The sign-in provider describes another issuer. Check KRONIEK_OIDC_ISSUER.")
        return str(self._description[name])

    async def _signing_keys(self, id: object) -> list[dict[str, Any]]:
        def fitting() -> list[dict[str, Any]]:
            return [key for key in self._keys if key.get("use", "sig") == "sig" and id in (None, key.get("kid"))]

        if time.monotonic() - self._fetched > (KEYS_SECONDS if fitting() else REFETCH_SECONDS):
            self._keys = (await self._ask(await self._endpoint("jwks_uri"))).get("keys", [])
            self._fetched = time.monotonic()
        return fitting()

    async def _verified(self, token: str, audience: str) -> dict[str, Any]:
        import jwt

        reason: object = "it is not signed by the provider"
        try:
            header = jwt.get_unverified_header(token)
        except jwt.PyJWTError:
            header, reason = {}, "it is no token"
        for key in await self._signing_keys(header.get("kid")) if header.get("alg") in ALGORITHMS else ():
            try:
                return jwt.decode(
                    token,
                    jwt.PyJWK(key, header["alg"]),
                    [header["alg"]],
                    options={"require": ["exp", "iss", "sub", "aud"]},
                    audience=audience,
                    issuer=await self._endpoint("issuer"),
                    leeway=LEEWAY_SECONDS,
                )
            except jwt.PyJWTError as fault:
                reason = fault
        raise NotSignedIn(f"The token is not accepted: {reason}. Sign in again.")

    def _caller(self, claims: Mapping[str, Any]) -> Caller:
        def values(path: str) -> list[str]:
            found: Any = claims.get(path, claims)
            for part in path.split(".") if found is claims else ():
                found = found.get(part) if isinstance(found, Mapping) else None
            return [
                storable(one) for one in (found if isinstance(found, list) else [found]) if one and isinstance(one, str)
            ]

        settings, subject = self.settings, storable(claims["sub"])
        name = next(iter(values(settings.name_claim)), subject)[:200]
        role = next((role for role in _PRECEDENCE if settings.role_prefix + role in values(settings.roles_claim)), None)
        producer = next(iter(values(settings.producer_claim)), "") if role == Role.PRODUCER else ""
        if role is None or (role == Role.PRODUCER and not producer):
            wanted = (
                f"a producer in {settings.producer_claim}" if role else f"a role such as {settings.role_prefix}consumer"
            )
            raise Forbidden(f"The provider knows {name}, but does not give {wanted}. Ask its administrator.")
        identifier = f"oidc:{claims['iss']}#{subject}"
        return Caller(
            identifier if is_reserved(name) else name, role, identifier, producer, tuple(values(settings.groups_claim))
        )

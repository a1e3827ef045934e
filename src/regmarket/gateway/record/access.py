"""Tokens and browser sessions. Only their hashes are kept."""

import hashlib
import hmac
import secrets
import threading
from base64 import urlsafe_b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from regmarket.gateway.record.entries import Caller
from regmarket.gateway.record.store import RecordStore, Token
from regmarket.gateway.refusals import ConflictError, NotFoundError

SESSION_LENGTH = timedelta(hours=12)
MOST_SESSIONS_PER_TOKEN = 20

_SECRET_BYTES = 32


class IssuedToken(NamedTuple):
    number: int
    secret: str
    repeated: bool = False


class Access:
    """Who holds which secret. A session lasts until sign-out, revocation or a restart."""

    def __init__(self, store: RecordStore) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._tokens = {token.digest: token for token in store.tokens()}
        self._sessions: dict[str, tuple[str, datetime]] = {}
        self._seed = secrets.token_bytes(_SECRET_BYTES)
        self._in_doubt = False

    def tokens(self) -> list[Token]:
        return list(self._tokens.values())

    def issue(self, participant: str | None, key: str | None = None) -> IssuedToken:
        """A new token. A request that repeats an earlier one's `key` gets that token again.

        The secret is derived from the key and a seed in memory, so it need not be kept.
        """
        request = _digest(ascii((participant, key or secrets.token_hex())))
        derived = hmac.digest(self._seed, request.encode(), "sha256")
        secret = "rm_" + urlsafe_b64encode(derived).decode().rstrip("=")
        with self._changing():
            earlier = next((each for each in self.tokens() if each.request_key == request), None)
            if earlier and self.holder_of(secret):
                return IssuedToken(earlier.id, secret, repeated=True)
            if earlier:
                raise ConflictError(
                    f"this request has already issued token {earlier.id}, which cannot be shown "
                    "again; if it is lost, revoke it and issue another"
                )
            number, now = len(self._tokens) + 1, datetime.now(UTC)
            token = Token(number, _digest(secret), participant, now, request_key=request)
            self._store.add_token(token)
            self._tokens[token.digest] = token
        return IssuedToken(number, secret)

    def revoke(self, number: int) -> None:
        with self._changing():
            token = next((token for token in self.tokens() if token.id == number), None)
            if token is None:
                raise NotFoundError(f"there is no token {number}")
            if self.operator_tokens() == [token]:
                raise ConflictError("this is the operator's last token; issue another first")
            if not token.revoked:
                # In memory first: if the commit fails, the token is refused until that is known.
                self._tokens[token.digest] = replace(token, revoked=(now := datetime.now(UTC)))
                self._store.revoke_token(number, now)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Should the connection break as it commits, only the database can say what happened."""
        with self._lock:
            if self._in_doubt:
                self._tokens = {token.digest: token for token in self._store.tokens()}
            self._in_doubt = True
            yield
            self._in_doubt = False

    def operator_tokens(self) -> list[Token]:
        return [t for t in self.tokens() if t.participant is None and not t.revoked]

    def replace_operator_tokens(self) -> str:
        """A new secret for the operator. The earlier ones may be in other hands, so they end."""
        earlier = self.operator_tokens()
        secret = self.issue(None).secret
        for token in earlier:
            self.revoke(token.id)
        return secret

    def holder_of(self, secret: str) -> Caller | None:
        return self._caller(_digest(secret))

    def sign_in(self, secret: str) -> str | None:
        """A session's secret for the cookie, so that the browser never keeps the token."""
        if not self.holder_of(secret):
            return None
        session, token = secrets.token_urlsafe(_SECRET_BYTES), _digest(secret)
        with self._lock:
            self._sessions[_digest(session)] = token, datetime.now(UTC) + SESSION_LENGTH
            own = [key for key, (holder, _) in self._sessions.items() if holder == token]
            for oldest in own[:-MOST_SESSIONS_PER_TOKEN]:
                del self._sessions[oldest]
        return session

    def sign_out(self, session: str) -> None:
        with self._lock:
            self._sessions.pop(_digest(session), None)

    def signed_in(self, session: str) -> Caller | None:
        found = self._sessions.get(_digest(session))
        return self._caller(found[0]) if found and datetime.now(UTC) < found[1] else None

    def _caller(self, digest: str) -> Caller | None:
        token = self._tokens.get(digest)
        return Caller(token.id, token.participant) if token and not token.revoked else None


def form_proof(session: str) -> str:
    """What a form carries to show that it came from this session's own page."""
    return hmac.new(session.encode(errors="replace"), b"form", hashlib.sha256).hexdigest()


def _digest(secret: str) -> str:
    # The secrets are 256 random bits, so a slow or salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()

"""Tokens and browser sessions. Only their hashes are kept."""

import hashlib
import hmac
import secrets
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from regmarket.gateway.record.entries import Caller
from regmarket.gateway.record.store import RecordStore, Token
from regmarket.gateway.refusals import ConflictError, NotFoundError

SESSION_LENGTH = timedelta(hours=12)
MOST_SESSIONS_PER_TOKEN = 20

_SECRET_BYTES = 32


class Access:
    """Who holds which secret. A session lasts until sign-out, revocation or a restart."""

    def __init__(self, store: RecordStore) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._tokens = {token.digest: token for token in store.tokens()}
        self._sessions: dict[str, tuple[str, datetime]] = {}

    def tokens(self) -> list[Token]:
        return list(self._tokens.values())

    def issue(self, participant: str | None) -> tuple[int, str]:
        """A new token's number and its secret, which cannot be had again."""
        secret = "rm_" + secrets.token_urlsafe(_SECRET_BYTES)
        with self._lock:
            token = Token(len(self._tokens) + 1, _digest(secret), participant, datetime.now(UTC))
            self._store.add_token(token)
            self._tokens[token.digest] = token
        return token.id, secret

    def revoke(self, number: int) -> None:
        with self._lock:
            token = next((token for token in self.tokens() if token.id == number), None)
            if token is None:
                raise NotFoundError(f"there is no token {number}")
            if self.operator_tokens() == [token]:
                raise ConflictError("this is the operator's last token; issue another first")
            if not token.revoked:
                now = datetime.now(UTC)
                self._store.revoke_token(number, now)
                self._tokens[token.digest] = replace(token, revoked=now)

    def operator_tokens(self) -> list[Token]:
        return [t for t in self.tokens() if t.participant is None and not t.revoked]

    def replace_operator_tokens(self) -> str:
        """A new secret for the operator. The earlier ones may be in other hands, so they end."""
        earlier = self.operator_tokens()
        _, secret = self.issue(None)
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

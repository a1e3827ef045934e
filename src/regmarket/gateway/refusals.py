"""Why a request is refused."""

import math
from http import HTTPStatus

from regmarket.core.errors import Fault, InputError


class RefusedError(InputError):
    """A refusal with an HTTP status and a `code` for programs. Other bad input is `invalid`."""

    status = HTTPStatus.UNPROCESSABLE_ENTITY
    code = "invalid"

    def __init__(self, *faults: Fault | str, rule: str | None = None) -> None:
        super().__init__(*faults)
        self.rule = rule


class LateError(RefusedError):
    status, code = HTTPStatus.CONFLICT, "late"


class ConflictError(RefusedError):
    status, code = HTTPStatus.CONFLICT, "conflict"


class UnauthenticatedError(RefusedError):
    status, code = HTTPStatus.UNAUTHORIZED, "unauthenticated"


class ForbiddenError(RefusedError):
    status, code = HTTPStatus.FORBIDDEN, "forbidden"


class NotFoundError(RefusedError):
    status, code = HTTPStatus.NOT_FOUND, "not_found"


class TooLargeError(RefusedError):
    status, code = HTTPStatus(413), "too_large"


class TooManyError(RefusedError):
    status, code = HTTPStatus.TOO_MANY_REQUESTS, "too_many"

    def __init__(self, *faults: Fault | str, retry_seconds: float) -> None:
        super().__init__(*faults)
        self.retry_seconds = math.floor(retry_seconds) + 1


class MediaTypeError(RefusedError):
    status, code = HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "unsupported_media_type"


class UnavailableError(RefusedError):
    status, code = HTTPStatus.SERVICE_UNAVAILABLE, "unavailable"

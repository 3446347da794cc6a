"""Which failures are worth another try."""

import errno
from contextvars import ContextVar

_PASSING = {
    errno.EAGAIN,
    errno.EBUSY,
    errno.ECONNABORTED,
    errno.ECONNRESET,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.EIO,
    errno.ENETDOWN,
    errno.ENETUNREACH,
    errno.ESTALE,
    errno.ETIMEDOUT,
}

# True while a flow has retries left. On the last try a batch refuses the faulty file, and keeps the others.
will_retry: ContextVar[bool] = ContextVar("will_retry", default=False)


def is_passing(error: BaseException) -> bool:
    """A disk or a share hiccuped. A bad file, a full disk or a missing permission would only fail again."""
    return isinstance(error, OSError) and error.errno in _PASSING

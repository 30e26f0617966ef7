"""A wrapper for a large value that many tasks need, so that a cluster is sent it only once."""

import uuid
import weakref
from typing import Any

_originals: "weakref.WeakValueDictionary[str, SentOnce]" = weakref.WeakValueDictionary()


class SentOnce:
    """A pool puts the value on the cluster by itself, and pickles only `token` into each task.

    A worker's copy pickles as that token too, so that a reply does not carry the value back.
    """

    def __init__(self, value: Any, token: str | None = None) -> None:
        """Only a worker's copy is given a token."""
        self.value, self.token, self._is_copy = value, token or uuid.uuid4().hex, token is not None
        if not self._is_copy:
            _originals[self.token] = self

    def __repr__(self) -> str:
        return f"SentOnce({self.token})"

    def __reduce__(self) -> tuple[Any, ...]:
        return (_original, (self.token,)) if self._is_copy else (SentOnce, (self.value,))


def _original(token: str) -> SentOnce:
    """Dask may also unpickle a reply on a worker, where nothing reads the value."""
    return _originals.get(token) or SentOnce(None, token)

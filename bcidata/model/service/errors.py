"""Why the service does not do what it was asked."""

from bcidata.errors import Error


class Refusal(Error):
    """A request is not carried out. `status` is that of the HTTP response."""

    def __init__(self, status: int, cause: str, retry_after: int | None = None) -> None:
        super().__init__(cause)
        self.status, self.retry_after = status, retry_after


class StoreError(Error):
    """The store cannot be read or written."""

"""Sort the ways in which a request to D-Wave can fail by whether another try could help."""

import json

import requests
from dwave.cloud import api
from dwave.cloud.exceptions import SolverAuthenticationError

from qdp.backends.cloud import credentials
from qdp.support.errors import InputError, ServiceError

MOST_QUOTED_LETTERS = 300


def quoted(said: str) -> str:
    """Return the start of what the service or its client said, without the token."""
    return credentials.redacted(said)[:MOST_QUOTED_LETTERS]


class Refusal(ServiceError):
    """The service answered, and trying again would not help."""

    def __init__(self, code: int, said: str) -> None:
        cause = "D-Wave refused"
        if code in (401, 403):
            cause = "D-Wave refused the API token. Check it with `dwave ping`"
        self.code = code
        self.said = f"status {code}: {quoted(said)}"
        super().__init__(f"{cause} ({self.said}).")


class TransientError(Exception):
    """A failure that may pass. `had_no_effect` is true only if the service says so."""

    def __init__(self, said: str, *, had_no_effect: bool = False, wait_s: float = 0.0) -> None:
        super().__init__(quoted(said))
        self.had_no_effect = had_no_effect
        self.wait_s = wait_s


class Redirected(ServiceError):
    """The endpoint sent a job on to an address where qdp does not take it."""

    def __init__(self, said: str) -> None:
        super().__init__(
            f"the endpoint redirected the job ({quoted(said)}), so it was not submitted. "
            "Check the endpoint and any proxy with `dwave config inspect`.",
        )


def by_status(code: int, said: str, response: requests.Response | None = None) -> Exception:
    """Return the failure that an HTTP status stands for."""
    if code not in (408, 429) and code < 500:
        return Refusal(code, said)
    wait = response.headers.get("Retry-After", "") if response is not None else ""
    wait_s = float(wait) if wait.replace(".", "", 1).isdigit() else 0.0
    return TransientError(f"status {code}: {said}", had_no_effect=code == 429, wait_s=wait_s)


def sorted_out(error: Exception) -> Exception:
    """Return the failure that an exception from D-Wave's client or from `requests` stands for."""
    if isinstance(error, ServiceError | TransientError):
        return error
    if isinstance(error, api.exceptions.RequestError) and isinstance(error.error_code, int):
        return by_status(error.error_code, str(error), error.response)
    if isinstance(error, SolverAuthenticationError):
        return Refusal(401, str(error))
    said = quoted(f"{type(error).__name__}: {error}")
    if isinstance(error, requests.exceptions.InvalidURL | requests.exceptions.MissingSchema):
        return InputError(f"D-Wave's configuration has a bad endpoint ({said}).")
    if isinstance(error, requests.exceptions.TooManyRedirects):
        return ServiceError("the endpoint redirects in a circle. See `dwave config inspect`.")
    if isinstance(error, OSError | api.exceptions.RequestError | json.JSONDecodeError):
        return TransientError(said)
    return ServiceError(f"D-Wave's client failed ({said}).")

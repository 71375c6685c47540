"""D-Wave's configuration, read so that the token reaches no log and no message."""

import logging
import re
from typing import Any

from pydantic import ValidationError

from qdp.support.errors import InputError

NO_TOKEN = (
    "the qpu back end needs a D-Wave Leap API token, and none is configured. Run `dwave config "
    "create`, or set DWAVE_API_TOKEN. Nothing was contacted. The emulator back end needs no "
    "account."
)
BAD_TOKEN = (
    "the D-Wave API token holds a space, a line break, a quotation mark or another character "
    "that no token has. Copy it again, with nothing around it. Nothing was contacted."
)

_tokens: set[str] = set()


def configuration() -> dict[str, Any]:
    """Return D-Wave's configuration from its file and the environment, checked.

    Contacts nothing.
    """
    from dwave.cloud.config import load_config, validate_config_v1
    from dwave.cloud.config.exceptions import ConfigFileError

    # The client logs all that it reads, other profiles included, before we could know what to
    # remove.
    silenced = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        config = dict(load_config())
        config.pop("client", None)
        validate_config_v1(dict(config))
    except ValidationError as error:
        first = error.errors()[0]
        name = "_".join(map(str, first["loc"][:1]))
        raise InputError(
            f"D-Wave's configuration has a bad {name}: {first['msg']}. See `dwave config ls`."
        ) from None
    except (ConfigFileError, ValueError, TypeError):
        # Their messages quote lines, which may hold the token.
        raise InputError(
            "D-Wave's configuration cannot be read. Check it with `dwave config ls`."
        ) from None
    finally:
        logging.disable(silenced)
    token = config["token"] = (config.get("token") or "").strip()
    if not re.fullmatch(r"[!#-&(-~]*", token):
        raise InputError(BAD_TOKEN)
    if token:
        _keep_out_of_logs(token)
    return config


def has_token() -> bool:
    """Say whether an API token is configured."""
    return bool(configuration()["token"])


def redacted(text: str) -> str:
    """Return text with every token that was read replaced by "[token]"."""
    for token in _tokens:
        text = text.replace(token, "[token]")
    return text


def _without_token(record: logging.LogRecord) -> bool:
    record.msg, record.args, record.exc_info = redacted(record.getMessage()), None, None
    return True


def _keep_out_of_logs(token: str) -> None:
    """Filter a token out of the client's loggers, which all exist once any part is imported."""
    _tokens.add(token)
    for name in list(logging.root.manager.loggerDict):
        if name.startswith(("dwave", "urllib3", "requests")):
            logging.getLogger(name).addFilter(_without_token)

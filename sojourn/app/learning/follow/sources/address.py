"""A database's URL: its driver, the options that the driver takes, and the secrets in it."""

import re
from collections.abc import Iterator
from inspect import signature
from typing import Any
from urllib.parse import quote, quote_plus

import sqlalchemy as sa
from pydantic import SecretStr

from sojourn.engine.refusal import Refusal, suggestion

CONNECT_SECONDS, QUERY_SECONDS = 5, 120
# For each scheme that names no driver: the one that is used, and the package that has it.
_DRIVERS = {
    "postgres": ("postgresql+psycopg", "psycopg[binary]"),
    "postgresql": ("postgresql+psycopg", "psycopg[binary]"),
    "mysql": ("mysql+pymysql", "pymysql[rsa]"),
    "mariadb": ("mariadb+pymysql", "pymysql[rsa]"),
    "mssql": ("mssql+pymssql", "pymssql"),
}
_LIBPQ = {
    "connect_timeout": CONNECT_SECONDS,
    **{"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3},
    "application_name": "sojourn",
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    # Behind a pooler such as PgBouncer, a prepared statement would stay for the next client.
    "psycopg": _LIBPQ | {"prepare_threshold": None},
    "psycopg2": _LIBPQ,
    "pymysql": {"connect_timeout": CONNECT_SECONDS, "read_timeout": QUERY_SECONDS + 10},
    "pymssql": {"login_timeout": CONNECT_SECONDS, "timeout": QUERY_SECONDS},
}
_SSL_MODES = ("disabled", "preferred", "required", "verify_ca", "verify_identity")
_ENCRYPTION = {
    **dict.fromkeys(("true", "yes", "mandatory"), "require"),
    **dict.fromkeys(("false", "no", "optional"), "request"),
}
_SECRET_OPTION = re.compile("pass|pwd|secret|token|key", re.IGNORECASE)


def parsed(address: str, password: SecretStr | None) -> sa.URL:
    try:
        url = sa.make_url(address)
        if url.get_backend_name() == "sqlite" or not _is_split_wrongly(address, url):
            return url.set(password=password.get_secret_value()) if password else url
    except (sa.exc.ArgumentError, ValueError):
        pass
    raise Refusal(
        "Give a database as in postgresql://user@host/name. If the URL holds a password with "
        "characters such as @, give that as 'password' instead."
    )


def secrets_in(url: sa.URL) -> list[str]:
    """Each in every spelling that a message could have, the longest first."""
    return sorted({*_secrets(url)}, key=len, reverse=True)


def engine_for(url: sa.URL) -> sa.Engine:
    """Refuses a driver that is missing, and options that it does not take. It does not connect."""
    driver, package = _DRIVERS.get(url.drivername, (url.drivername, None))
    holds_password = any(re.search("(?i)pass|pwd", option) for option in url.query)
    try:
        url = url.set(drivername=driver)
        name = url.get_driver_name()
        given = {
            key: value for key, value in _DEFAULTS.get(name, {}).items() if key not in url.query
        }
        if name == "pymysql":
            url, given = _for_pymysql(url, given)
        elif name == "pymssql" and "encrypt" in url.query:
            given["encryption"] = _ENCRYPTION[_choice(url, "encrypt", [*_ENCRYPTION])]
            url = url.difference_update_query(["encrypt"])
        engine = sa.create_engine(url, connect_args=given, pool_size=1, pool_pre_ping=True)
    except ImportError as error:
        advice = f"Run: pip install '{package}'" if package else f"'{error.name}' is missing."
        raise Refusal(f"This database needs a driver. {advice}") from None
    except Refusal:
        raise
    except sa.exc.NoSuchModuleError:
        raise Refusal(
            "This URL is not one of a known database. It begins with sqlite://, "
            "postgresql://, mysql:// or mssql://."
        ) from None
    except (sa.exc.ArgumentError, ValueError, TypeError):
        raise Refusal("An option in the URL has a value that its driver does not take.") from None
    _check_options(engine, holds_password)
    return engine


def _for_pymysql(url: sa.URL, given: dict[str, Any]) -> tuple[sa.URL, dict[str, Any]]:
    """Take the options and the password as MySQL's own client does."""
    spelled = {re.sub("^ssl[-_]?(?=.)", "ssl_", key, flags=re.I): v for key, v in url.query.items()}
    url = url.set(query={k.lower() if k.startswith("ssl_") else k: v for k, v in spelled.items()})
    if isinstance(password := url.query.get("password", url.password), str):
        given["password"] = password.encode()  # the driver would encode text as Latin-1
        url = url._replace(password=None).difference_update_query(["password"])
    if "ssl" in url.query:  # the driver has this option, but cannot take text for it
        raise Refusal("In place of 'ssl', give ssl-mode=REQUIRED or ssl-mode=DISABLED.")
    if "ssl_mode" in url.query:
        mode = _choice(url, "ssl_mode", [*_SSL_MODES])
        files = {key[4:]: url.query[key] for key in url.query.keys() & {"ssl_ca", "ssl_capath"}}
        if mode.startswith("verify") and not files:
            raise Refusal("To verify the server, give its authority's certificate as 'ssl-ca'.")
        if mode == "disabled":
            given["ssl_disabled"] = True
        elif mode != "preferred":
            keys = url.query.keys() & {"ssl_cert", "ssl_key", "ssl_cipher"}
            given["ssl"] = files | {key[4:]: url.query[key] for key in keys}
            given["ssl"]["check_hostname"] = mode == "verify_identity"
        url = url.difference_update_query(["ssl_mode"])
    return url, given


def _choice(url: sa.URL, option: str, choices: list[str]) -> str:
    if (value := str(url.query[option]).lower()) not in choices:
        raise Refusal(f"The URL's '{option}' is wrong. {suggestion('', choices)}")
    return value


def _check_options(engine: sa.Engine, holds_password: bool) -> None:
    driver, url = engine.dialect.loaded_dbapi, engine.url
    if engine.driver == "psycopg":
        known = {option.keyword.decode() for option in driver.pq.Conninfo.get_defaults()}
        known |= signature(driver.connect).parameters.keys()
    elif engine.driver in ("pymysql", "pymssql"):
        known = {*signature(driver.connect).parameters}
    else:
        return
    passed = engine.dialect.create_connect_args(url)[1]
    for option in sorted(url.query.keys() & passed.keys() - known):
        if holds_password:  # after an & in the password, its rest looks like an option
            raise Refusal(
                "The URL has an option that its driver does not take. Give the password as "
                "'password' instead, and this message will name the option."
            )
        raise Refusal(
            f"The driver, {engine.driver}, has no option '{option}'. {suggestion(option, known)}"
        )


def _is_split_wrongly(address: str, url: sa.URL) -> bool:
    """Whether an @ in a password has put the rest of it in the host's name, which errors show."""
    after_user = address.partition("://")[2].partition(":")[2]
    has_options = re.search(r"[/?].*(?:pwd|password)=", f"{url.username}:{url.password}", re.I)
    return bool(has_options) or after_user.count("@") > 1 or "@" in f"{url.host}{url.database}"


def _secrets(url: sa.URL) -> Iterator[str]:
    found = [url.password or ""]
    for name, values in url.normalized_query.items():
        for value in values:
            found += [value] if _SECRET_OPTION.search(name) else []
            found += re.findall(r"(?i)(?:pwd|password)=\{?([^;}]+)", value)
    for secret in filter(None, found):
        yield from (secret, quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1])

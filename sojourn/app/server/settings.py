"""What the environment can set. Each name has the prefix SOJOURN_."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, DirectoryPath, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _listed(value: object) -> object:
    if not isinstance(value, str):
        return value
    if not (items := value.replace(",", " ").split()):
        raise ValueError("it is set, but lists nothing")
    return items


Listed = BeforeValidator(_listed)


class Settings(BaseSettings):
    """docs/reference/operations.md describes each."""

    model_config = SettingsConfigDict(
        env_prefix="SOJOURN_", env_ignore_empty=True, hide_input_in_errors=True
    )

    models: DirectoryPath | None = None
    api_keys: Annotated[list[SecretStr], NoDecode, Listed] = []
    cors_origins: Annotated[list[str], NoDecode, Listed] = []
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    quick_threads: int = Field(3, ge=1, le=64)
    quick_queue: int = Field(32, ge=0, le=10_000)
    slow_processes: int = Field(1, ge=0, le=64)
    slow_queue: int = Field(4, ge=0, le=1_000)

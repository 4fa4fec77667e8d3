"""Kafka's jars, fetched once into the user's cache and checked against jars.sha256."""

import hashlib
import os
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import requests
from filelock import FileLock
from platformdirs import user_cache_path

from rcpd_streams.common.errors import UserError
from rcpd_streams.common.terminal import note, progress

MIRROR_VARIABLE = "RCPD_MAVEN_MIRROR"
CACHE_VARIABLE = "RCPD_CACHE_DIR"
_TIMEOUT_SECONDS = 30
_RETRIES = 3


class Jar(NamedTuple):
    sha256: str
    location: str  # within a Maven repository


def pinned_jars() -> list[Jar]:
    return [Jar(*line.split()) for line in (files(__package__) / "jars.sha256").read_text().splitlines()]


def jar_paths(mirror: str | None = None, cache_dir: Path | None = None) -> list[Path]:
    """Kafka's class path. Jars that are missing or damaged are downloaded first."""
    folder = Path(cache_dir or os.environ.get(CACHE_VARIABLE) or user_cache_path("rcpd")).absolute() / "jars"
    paths = {jar: folder / Path(jar.location).name for jar in pinned_jars()}
    if _missing(paths):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "download.lock"):
            if missing := _missing(paths):  # another process may have fetched them meanwhile
                note(f"Downloading Apache Kafka, once: {len(missing)} jars into {folder}")
                _download(missing, mirror or os.environ.get(MIRROR_VARIABLE) or _default_repository())
    return list(paths.values())


def _missing(paths: dict[Jar, Path]) -> dict[Jar, Path]:
    return {jar: path for jar, path in paths.items() if not (path.exists() and _matches(jar, path.read_bytes()))}


def _matches(jar: Jar, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == jar.sha256


def _default_repository() -> str:
    from jgo.constants import MAVEN_CENTRAL_URL  # slow to import

    return str(MAVEN_CENTRAL_URL)


def _download(paths: dict[Jar, Path], repository: str) -> None:
    with requests.Session() as session, progress("Downloading jars", len(paths)) as report:
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=_RETRIES))
        for done, (jar, path) in enumerate(paths.items(), 1):
            partial = path.with_suffix(".part")
            partial.write_bytes(_fetch(session, repository, jar))
            partial.replace(path)
            report(done)


def _fetch(session: requests.Session, repository: str, jar: Jar) -> bytes:
    try:
        response = session.get(f"{repository.rstrip('/')}/{jar.location}", timeout=_TIMEOUT_SECONDS)
    except requests.exceptions.SSLError:
        problem = "the Maven repository's TLS certificate is not trusted"
    except ValueError:
        problem = "the Maven repository's address is not an http or https URL"
    except requests.RequestException:
        problem = "the Maven repository can't be reached, so this machine may be offline"
    else:
        if response.ok and _matches(jar, response.content):
            return response.content
        problem = "its SHA-256 is not the pinned one" if response.ok else f"HTTP status {response.status_code}"
    # The address is left out because a mirror's may hold a password.
    raise UserError(f"could not download {Path(jar.location).name}: {problem}; {MIRROR_VARIABLE} names another source")

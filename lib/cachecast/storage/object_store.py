"""Reads a URI with no JVM: files through Arrow, and Delta's log through `deltalake`.

Both take credentials from the environment. The S3 settings in `spark-defaults.conf` come first, as they do
for a run.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import BinaryIO
from urllib.parse import quote

from pyarrow import ArrowException, fs

from cachecast.errors import InputError
from cachecast.storage.file_system import Directory, File
from cachecast.storage.launch import users_properties
from cachecast.storage.settings import Spark

_S3 = ("s3", "s3a", "s3n")
_OPTIONS = {
    "AWS_ENDPOINT_URL": "endpoint",
    "AWS_REGION": "endpoint.region",
    "AWS_ACCESS_KEY_ID": "access.key",
    "AWS_SECRET_ACCESS_KEY": "secret.key",
    "AWS_SESSION_TOKEN": "session.token",
}
FIX = "Check the URI, and give the store's credentials as docs/operation.md shows."


def delta_address(uri: str) -> tuple[str, dict[str, str]]:
    """Returns the URL and the options that `deltalake` takes."""
    scheme, host, path = _split_uri(uri)
    if scheme not in _S3:
        return f"{scheme}://{host}{quote(path)}", {}
    options = _s3_options(host)
    is_http = options.get("AWS_ENDPOINT_URL", "").startswith("http:")
    return f"s3://{host}{quote(path)}", options | ({"AWS_ALLOW_HTTP": "true"} if is_http else {})


@dataclass(frozen=True)
class ObjectStore:
    system: fs.FileSystem
    base: str
    """Arrow's paths start with this, which is the bucket if there is one."""

    @classmethod
    def of(cls, uri: str) -> "ObjectStore":
        scheme, host, _ = _split_uri(uri)
        with _reporting_errors(uri):
            if scheme in _S3:
                return cls(_s3(*map(_s3_options(host).get, _OPTIONS)), host)
            system, base = fs.FileSystem.from_uri(f"{scheme}://{host}/")
        return cls(system, base.rstrip("/"))

    def path_of(self, uri: str) -> str:
        return self.base + _split_uri(uri)[2].rstrip("/")

    def status(self, location: str) -> File | None:
        with _reporting_errors(location):
            found = self.system.get_file_info(self.path_of(location))
        return None if found.type == fs.FileType.NotFound else _as_file(location, found)

    def children(self, folder: str) -> list[File]:
        with _reporting_errors(folder):
            found = self.system.get_file_info(fs.FileSelector(self.path_of(folder), allow_not_found=True))
        return [_as_file(f"{folder}/{each.base_name}", each) for each in found]

    def glob(self, pattern: str) -> list[str]:
        path = _split_uri(pattern)[2]
        fixed = re.split(r"/(?=[^/]*[*?\[])", path, maxsplit=1)[0]
        found: list[File] = [Directory(pattern.removesuffix(path) + fixed, 0, 0)] if fixed != path else []
        for step in filter(None, path.removeprefix(fixed).split("/")):
            folders = [each.path for each in found if isinstance(each, Directory)]
            found = [file for name in folders for file in self.children(name) if fnmatchcase(file.name, step)]
        return [each.path for each in found]

    def open(self, location: str) -> BinaryIO:
        with _reporting_errors(location):
            return io.BufferedReader(self.system.open_input_file(self.path_of(location)), 1 << 20)


def _split_uri(uri: str) -> tuple[str, str, str]:
    """Returns the scheme, the host and the path. As in Hadoop, nothing in a path is escaped."""
    found = re.fullmatch(r"([^:]+):(?://([^/]*))?(.*)", uri, re.DOTALL)
    assert found is not None
    return found[1], found[2] or "", found[3]


def _s3_options(bucket: str) -> dict[str, str]:
    properties, options = users_properties(Spark()), {}
    for name, key in _OPTIONS.items():
        own = (properties.get(f"spark.hadoop.fs.s3a.{each}") for each in (f"bucket.{bucket}.{key}", key))
        if value := next(filter(None, own), None) or os.environ.get(name):
            options[name] = value
    if "://" not in (endpoint := options.get("AWS_ENDPOINT_URL", "://")):
        is_secure = properties.get("spark.hadoop.fs.s3a.connection.ssl.enabled") != "false"
        options["AWS_ENDPOINT_URL"] = f"https://{endpoint}" if is_secure else f"http://{endpoint}"
    return options


@cache
def _s3(
    endpoint: str | None, region: str | None, key: str | None, secret: str | None, token: str | None
) -> fs.FileSystem:
    return fs.S3FileSystem(
        endpoint_override=endpoint, region=region, access_key=key, secret_key=secret, session_token=token
    )


@contextmanager
def _reporting_errors(uri: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, ArrowException) as error:
        raise InputError(f"Cannot reach {uri}: {str(error).splitlines()[0].rstrip('.')}. {FIX}") from None


def _as_file(location: str, found: fs.FileInfo) -> File:
    if not found.is_file:
        return Directory(location, 0, 0)
    return File(location, found.size, found.mtime_ns // 1_000_000)

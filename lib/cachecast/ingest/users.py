"""Store salted hashes in place of anything that may name a user."""

import re
import secrets
from functools import lru_cache
from hashlib import sha256

import pyarrow as pa

from cachecast.execution.arrow import with_columns
from cachecast.ingest.values import mapped
from cachecast.storage.folder import Folder

_NAME = re.compile(r"([\w.-]{0,40})=", re.ASCII)
_SALT = "secrets/user_salt"


def stored_salt(folder: Folder) -> str:
    """Return the folder's salt. Whoever has it can test guesses of users' ids, so only its owner reads it."""
    if not folder.has(_SALT):
        folder.write(_SALT, secrets.token_hex(16).encode())
    return folder.read(_SALT).decode()


def with_hashed_users(rows: pa.Table, salt: str) -> pa.Table:
    def hashed(text: str) -> str:
        return sha256((salt + text).encode()).hexdigest()[:16]

    @lru_cache(maxsize=1 << 12)
    def hidden(parameter: str) -> str:
        name = _NAME.match(parameter)
        return f"{name[1] if name else ''}={hashed(parameter)}"

    return with_columns(
        rows,
        user=mapped(rows["user"].combine_chunks(), hashed, pa.string()),
        private=mapped(
            rows["private"].combine_chunks(), lambda text: "&".join(map(hidden, text.split("&"))), pa.string()
        ),
    )

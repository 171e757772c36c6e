"""Declares the settings for reading a log, and for normalising its queries."""

import datetime as dt
import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from cachecast.config.group import Bytes, InputPath, Moment, SettingsGroup, as_list


def _as_texts(values: object) -> object:
    """Converts the values to text, because YAML has made numbers or flags of some."""
    listed = as_list(values)
    return [str(value) for value in listed] if isinstance(listed, list) and None not in listed else listed


_Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]


class Columns(SettingsGroup):
    """Which column holds what. Null finds a column by its usual names; false ignores an optional one.
    Write a nested field as a.b, and a column of a file with no header as its number, from 1."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    query: str | None = None
    """The query text. Required in the log. In a log of web requests, or Solr's, name a parameter, or a
    path such as /search/*."""
    timestamp: str | None = None
    """When the search arrived. Required in the log."""
    date: str | Literal[False] | None = None
    """The day, where the timestamp column holds only the time of day."""
    user: str | Literal[False] | None = None
    """A user, session or address. Stored only as a salted hash."""
    event: str | Literal[False] | None = None
    """The type of each row, where the log has clicks or other events beside its searches."""
    search_id: str | Literal[False] | None = None
    """What the rows of one search share, where it has several."""
    page: str | Literal[False] | None = None
    """The result page. Part of the cache key."""
    clicked_url: str | Literal[False] | None = None
    """A list of clicked URLs, or one URL where the log has a row per click."""
    clicked_rank: str | Literal[False] | None = None
    """The ranks of those clicks, from 1."""
    clicks: str | Literal[False] | None = None
    """The number of clicks, where the log does not list them."""
    result_count: str | Literal[False] | None = None
    """The number of matching documents."""
    latency_ms: str | Literal[False] | None = None
    """The time that the search took, in milliseconds."""
    logged_in: str | Literal[False] | None = None
    """Whether the user was logged in."""
    key_fields: tuple[str, ...] | None = None
    """Further columns of the cache key. Null takes those named like filters or a sort; [] takes none."""

    @property
    def named(self) -> list[tuple[str, str]]:
        """Lists the roles that the settings give a column, each with that column's name."""
        return [(role, name) for role, name in self if isinstance(name, str) and name]


class Limits(SettingsGroup):
    """A row past a limit is rejected."""

    line_characters: int = Field(default=1_000_000, ge=100, le=16_000_000)
    """The longest line of a text log."""
    query_characters: int = Field(default=4096, gt=0)
    """The longest query."""
    json_depth: int = Field(default=64, ge=1, le=200)
    """The deepest nesting in a line of JSON."""
    archive_bytes: Bytes = 4 << 30
    """The most that a zip or tar archive may unpack to, such as 20GB. Past it, the run stops."""
    unparsable_share: float = Field(default=0.1, ge=0, le=1)
    """Stop if more than this share of a file's rows, and more than three, cannot be parsed. Empty
    queries and lines that are not searches do not count."""


class Drop(SettingsGroup):
    """Searches to leave out. They are listed in rejected_rows."""

    duplicates: bool = False
    """Keep only the first of searches that agree in every column that is read."""
    queries: tuple[str, ...] = ()
    """Python regular expressions. Drop a query if one matches all of it, as typed, in any letter case."""
    user_searches_per_hour: int | None = Field(default=None, gt=0)
    """Drop every search of a user who made more than this many in any one clock hour."""

    @field_validator("queries", mode="before")
    @classmethod
    def _patterns(cls, patterns: object) -> object:
        patterns = [patterns] if isinstance(patterns, str) else patterns
        for pattern in patterns if isinstance(patterns, list) else ():
            try:
                re.compile(str(pattern))
            except re.error as error:
                raise ValueError(f"give regular expressions ({error})") from None
        return patterns

    def drops_query(self, typed: str) -> bool:
        return any(re.fullmatch(pattern, typed.strip(), re.IGNORECASE) for pattern in self.queries)


class Logs(SettingsGroup):
    """How logs are read."""

    columns: Columns = Columns()
    where: dict[str, _Texts] = Field(default_factory=dict)
    """Read only the rows in which each of these columns has one of its values, in any letter case, as in
    {action: search, site: [de, at]}."""
    timezone: str = "UTC"
    """The zone of times that name none, and of hour-of-day features, such as Europe/Berlin."""
    encoding: str | None = None
    """The encoding of text logs and of escapes in URLs, such as cp1251 or shift_jis. Null detects it."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/26. Null looks for a day above 12, and stops if there is none."""
    date: dt.date | None = None
    """The day of a log that gives only times of day, and has no date in its file name."""
    since: Moment | None = None
    """Study only searches from this date or time on."""
    until: Moment | None = None
    """Study only searches before this date or time."""
    retain_days: int | None = Field(default=None, ge=1, le=36_600)
    """Keep only so many days, the last being that of the newest search, and delete all older searches from
    the output folder for good. Null keeps everything."""
    drop: Drop = Drop()
    limits: Limits = Limits()
    user_salt: str | None = Field(default=None, min_length=8)
    """The salt of user hashes. Null draws one for the output folder and keeps it there."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("give a zone of the tz database, such as UTC or Europe/Berlin") from None
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError("give an encoding that Python knows, such as utf-8, cp1252 or gbk") from None
        return name

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if self.since and self.until and self.instant(self.since) >= self.instant(self.until):
            raise ValueError("logs.since must come before logs.until")
        return self

    def for_parsing(self) -> dict[str, object]:
        """Returns the settings that decide how a file is read, without those that choose among its rows."""
        return self.model_dump(
            exclude={"since": True, "until": True, "drop": True, "limits": {"unparsable_share"}}
        )

    def window_meets(self, first: dt.datetime | None, last: dt.datetime | None) -> bool:
        """Tells whether the window includes any time from `first` to `last`."""
        if first is None or last is None:
            return False
        is_early = self.since and last < self.instant(self.since)
        return not is_early and not (self.until and first >= self.instant(self.until))

    def instant(self, moment: dt.datetime) -> dt.datetime:
        """Reads a time from the settings, which is in `timezone` unless it names a zone."""
        return moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(self.timezone))


class Query(SettingsGroup):
    """When two searches count as the same query."""

    normalize: Literal["exact", "basic", "bag_of_words"] = "basic"
    """exact; basic (lower case, white space collapsed); bag_of_words (NFKC, lower case, punctuation
    removed, terms sorted). Choose what your engine does before it looks in its cache."""
    correct_spelling: bool = False
    """Correct each query's spelling first, as the settings under spelling say."""


class Spelling(SettingsGroup):
    """The speller, for the misspelled feature and for query.correct_spelling."""

    dictionary: InputPath | None = None
    """A UTF-8 file with a word and its count on each line. Null takes SymSpell's English words."""
    max_edits: int = Field(default=1, ge=1, le=2)
    """An unknown word is misspelled if this many edits, or fewer, make it a known one."""
    min_letters: int = Field(default=5, ge=1)
    """Shorter words are left alone: nearly every abbreviation is one edit from some word."""

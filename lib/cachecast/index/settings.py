"""Settings for the lengths of posting lists."""

from typing import Annotated

import Stemmer
from pydantic import AfterValidator, Field

from cachecast.config.group import InputPath, SettingsGroup


def _known_stemmer(name: str | None) -> str | None:
    if name is None or name.lower() == "none":
        return None
    if name.lower() not in Stemmer.algorithms():
        raise ValueError(f"give null or one of {', '.join(Stemmer.algorithms())}")
    return name.lower()


StemmerName = Annotated[str | None, AfterValidator(_known_stemmer)]


class Index(SettingsGroup):
    """Where list lengths come from. With neither documents nor term_df, they are modelled from the log."""

    documents: InputPath | None = None
    """The indexed documents, as Parquet, Delta or JSON Lines."""
    text_column: str | None = None
    """The text of a document. Null takes the first of text, body, content and contents."""
    url_column: str | None = None
    """What the log's clicks call a document. Null takes the first of url, uri and id, if there is one."""
    term_df: InputPath | None = None
    """A TSV, CSV or Parquet table of terms and their document counts. It gives the lengths even where
    documents is set too."""
    document_count: int | None = Field(default=None, gt=0, lt=2**53)
    """The number of documents behind term_df (null: its largest count) or behind modelled lengths
    (null: a million). Documents are always counted."""
    stemmer: StemmerName = None
    """The stemmer that the index uses, such as porter, english or german. Null leaves terms whole."""
    absent_term_df: int | None = Field(default=None, ge=0, lt=2**53)
    """The length of a term that term_df lacks. Null takes half of its smallest count, rounded up."""
    absent_stop_word_df: int = Field(default=0, ge=0, lt=2**53)
    """The length of an English stop word that term_df lacks. 0 means that the index holds no such list."""
    modelled_document_terms: int = Field(default=300, gt=0)
    """The number of terms in a document, for modelled lengths."""

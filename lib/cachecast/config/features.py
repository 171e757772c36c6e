"""Settings for the speller behind the `misspelled` feature."""

from pydantic import Field

from cachecast.config.group import InputPath, Section


class Spelling(Section):
    """The speller, for the misspelled feature and for query.correct_spelling."""

    dictionary: InputPath | None = None
    """A UTF-8 file with a word and its count on each line. Null takes SymSpell's English words."""
    max_edits: int = Field(default=1, ge=1, le=2)
    """An unknown word is misspelled if this many edits, or fewer, make it a known one."""
    min_letters: int = Field(default=5, ge=1)
    """Shorter words are left alone: nearly every abbreviation is one edit from some word."""

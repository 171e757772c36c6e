"""Tell a text file's encoding from its first bytes."""

import codecs
import re

from charset_normalizer import from_bytes

from cachecast.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WESTERN = re.compile(
    r"[àáâãäåæçèéêëìíîïñòóôõöøùúûüýœšžß‘’“”–—…€£¥§©®™°±µ·×÷«»¿¡ªº´¼½¾²³•\xa0]", re.IGNORECASE
)
_SYMBOL_IN_WORD = re.compile(r"[^\W\d²³¼½¾][£¥§±×÷¿¡¼½¾³¹][^\W\d]")
_OTHER_SCRIPTS = [
    "gb18030",
    "big5",
    "cp932",
    "euc_jp",
    "cp949",
    "cp1251",
    "koi8_r",
    "cp1253",
    "cp1255",
    "cp1256",
]
_CLEAR_LEAD = 0.1


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that the zero bytes of UTF-16 do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = (head[start:2000:2].count(0) / max(1, len(head[start:2000:2])) for start in (0, 1))
    return None if abs(even - odd) < 0.3 else "utf-16-le" if odd > even else "utf-16-be"


def guess_encoding(head: bytes, file: str) -> str:
    """UTF-8 unless most lines that are not ASCII contradict it; then a legacy encoding, if one stands out."""
    lines = head.splitlines()
    foreign = [line for line in lines if not line.isascii()][:2000]
    invalid = [line for line in foreign if not _decodes(line, "utf-8")]
    if len(invalid) * 2 <= len(foreign):
        return "utf-8"
    sample = b"\n".join(invalid)
    if is_western(sample):
        return "cp1252"
    if len(invalid) <= max(2, len(lines) // 200):
        return "utf-8"  # A few damaged lines, which will be rejected.
    # Only the words in question, so that dates and ids do not drown them.
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
    found = list(from_bytes(words, cp_isolation=_OTHER_SCRIPTS, enable_fallback=False))
    if found and found[0].coherence >= max((other.coherence for other in found[1:]), default=0) + _CLEAR_LEAD:
        return found[0].encoding
    raise InputError(
        f"{file} is not UTF-8, and its encoding is ambiguous. Set logs.encoding, for example to cp1252, "
        "cp1250, cp1251, gbk or shift_jis."
    )


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def is_western(sample: bytes) -> bool:
    """Western European text has its accents scattered among plain letters; other scripts come in runs."""
    text = sample.decode("cp1252", "replace")
    runs = re.findall(r"[^\x00-\x7f]+", text)
    letters = "".join(runs)
    scattered = sum(len(run) for run in runs if len(run) <= 2) > 0.9 * len(letters)
    return (
        scattered
        and len(_WESTERN.findall(letters)) >= 0.98 * len(letters)
        and not _SYMBOL_IN_WORD.search(text)
    )

"""Detects a text file's encoding from its first bytes.

charset-normalizer chooses among the non-Latin scripts. Windows-1252 has a test of its own, because on short
queries the library, like chardet, often takes it for another code page.
"""

import re

from charset_normalizer import from_bytes

from cachecast.errors import InputError

_UNICODE = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_WESTERN = re.compile(
    r"[àáâãäåæçèéêëìíîïñòóôõöøùúûüýœšžß‘’“”–—…€£¥§©®™°±µ·×÷«»¿¡ªº´¼½¾²³•\xa0]", re.IGNORECASE
)
_SYMBOL_IN_WORD = re.compile(r"[^\W\d²³¼½¾][£¥§±×÷¿¡¼½¾³¹][^\W\d]")
_EAST_ASIAN = ["gb18030", "big5", "cp932", "euc_jp", "cp949"]
_OTHER_ALPHABETS = ["cp1251", "koi8_r", "cp1253", "cp1255", "cp1256"]
_CLEAR_LEAD = 0.1


def unicode_encoding(head: bytes) -> str | None:
    """Returns the encoding that a byte-order mark shows, or that the zero bytes of UTF-16 show."""
    for encoding in _UNICODE:
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = (head[start:2000:2].count(0) / max(1, len(head[start:2000:2])) for start in (0, 1))
    return None if abs(even - odd) < 0.3 else "utf-16-le" if odd > even else "utf-16-be"


def guess_encoding(head: bytes, file: str) -> str:
    """Returns UTF-8 unless most non-ASCII lines contradict it, or else an encoding that clearly fits."""
    lines = head.splitlines()
    non_ascii = [line for line in lines if not line.isascii()][:2000]
    invalid = [line for line in non_ascii if line.decode(errors="ignore").encode() != line]
    if len(invalid) * 2 <= len(non_ascii):
        return "utf-8"
    sample = b"\n".join(invalid)
    if is_western(sample):
        return "cp1252"
    if len(invalid) <= max(2, len(lines) // 200):
        return "utf-8"  # These are only a few damaged lines, which will be rejected.
    # The library sees only the non-ASCII words, so that dates and ids do not outweigh them.
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
    found = list(from_bytes(words, cp_isolation=_EAST_ASIAN + _OTHER_ALPHABETS, enable_fallback=False))
    if found and found[0].coherence >= max((other.coherence for other in found[1:]), default=0) + _CLEAR_LEAD:
        return found[0].encoding
    raise InputError(
        f"{file} is not UTF-8, and its encoding is ambiguous. Set logs.encoding, for example to cp1252, "
        "cp1250, cp1251, gbk or shift_jis."
    )


def is_western(sample: bytes) -> bool:
    """Tells whether accents are scattered among plain letters. Other scripts come in runs."""
    text = sample.decode("cp1252", "replace")
    runs = re.findall(r"[^\x00-\x7f]+", text)
    letters = "".join(runs)
    scattered = sum(len(run) for run in runs if len(run) <= 2) > 0.9 * len(letters)
    is_usual = len(_WESTERN.findall(letters)) >= 0.98 * len(letters)
    return scattered and is_usual and not _SYMBOL_IN_WORD.search(text)

"""The terms that a field's query analyser makes of a text, as far as its parts are modelled."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import Stemmer

from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.solr.handlers import part_of
from cachecast.engines.solr.xml_files import Element

_IDEOGRAPH = "\u3040-\u309f\u3400-\u9fff"
_LETTERS = rf"(?:[^\W{_IDEOGRAPH}]|[\u0300-\u036f\u0900-\u0963])+"
_JOINT = r"(?<=[^\W\d])[.:'’](?=[^\W\d])|(?<=\d)[.,;'](?=\d)"
_WORDS = rf"[{_IDEOGRAPH}]|{_LETTERS}(?:(?:{_JOINT}){_LETTERS})*"
_TOKENIZERS = dict.fromkeys(("standard", "classic", "icu", "uax29urlemail"), _WORDS)
_TOKENIZERS |= {"whitespace": r"\S+", "keyword": r"(?s).+", "letter": r"[^\W\d_]+"}
_LIGATURES = str.maketrans({"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "’": "'"})
_NO_EFFECT = {"removeduplicates", "removeduplicatestoken", "flatten"}
_MAPPING = re.compile(r'^\s*"(.+)"\s*=>\s*"(.*)"\s*$', re.MULTILINE)
_ENGLISH_STOP_WORDS = "a an and are as at be but by for if in into is it no not of on or such that the their \
then there these they this to was will with"


def _folded(term: str) -> str:
    """Take the accents off Latin letters. Letters of other scripts keep theirs."""
    plain = (unicodedata.normalize("NFKD", letter)[0] for letter in term)
    return "".join(new if new.isascii() else old for new, old in zip(plain, term, strict=True)).translate(
        _LIGATURES
    )


def _singular(term: str) -> str:
    if len(term) < 3 or not term.endswith("s") or re.search(r"[us]s$|[iaoe]es$", term):
        return re.sub(r"(?<=.[^ae])ies$|(?<=^[^ae])ies$", "y", term)
    return term[:-1]


_TERM_FILTERS: dict[str, Callable[[str], str]] = {
    "lowercase": str.lower,
    "asciifolding": _folded,
    "icufolding": lambda term: _folded(term.casefold()),
    "trim": str.strip,
    "englishpossessive": lambda term: re.sub(r"['’][sS]$", "", term),
}


@cache
def _stemmer(name: str) -> Callable[[str], str]:
    return _singular if name == "englishminimalstem" else Stemmer.Stemmer(name).stemWord


class _Filter(NamedTuple):
    name: str
    words: frozenset[str] = frozenset()
    """Its stop words, or the words that it must leave alone."""
    options: Mapping[str, str] = {}

    def applied(self, term: str) -> list[str]:
        """Return what becomes of a term. One that is dropped becomes "", as it leaves a gap in a phrase."""
        if self.name == "stop":
            is_stopped = (term.lower() if self.options.get("ignoreCase") == "true" else term) in self.words
            return ["" if is_stopped else term]
        if self.name == "length":
            return [term if int(self.options["min"]) <= len(term) <= int(self.options["max"]) else ""]
        if not term or term in self.words:
            return [term]
        if self.name == "worddelimiter":
            return self._parts(term)
        return [(_TERM_FILTERS.get(self.name) or _stemmer(self.name))(term)]

    def _parts(self, term: str) -> list[str]:
        text = re.sub(r"'[sS](?![^\W_])", "", term)
        if self.options.get("splitOnCaseChange") != "0":
            text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
        parts = re.findall(
            r"[^\W_]+" if self.options.get("splitOnNumerics") == "0" else r"\d+|[^\W\d_]+", text
        )
        return [term, *parts] if self.options.get("preserveOriginal") == "1" and parts != [term] else parts


@dataclass(frozen=True)
class Analyser:
    """A field's query analyser. The default is that of text_general, as Solr ships it."""

    tokens: str = _WORDS
    filters: tuple[_Filter, ...] = (_Filter("lowercase"),)
    mapping: dict[int, str] = field(default_factory=dict)
    unmodelled: tuple[str, ...] = ()

    def phrase(self, text: str) -> list[str]:
        """Return the terms, with "" for each gap between them."""
        terms = re.findall(self.tokens, text.translate(self.mapping) if self.mapping else text)
        for each in self.filters:
            terms = [part for term in terms for part in each.applied(term)]
        kept = [place for place, term in enumerate(terms) if term]
        return terms[kept[0] : kept[-1] + 1] if kept else []

    def terms(self, text: str) -> list[str]:
        return list(filter(None, self.phrase(text)))


KEYWORD = Analyser(_TOKENIZERS["keyword"], ())


def read_analyser(files: ConfigFiles, field_type: Element) -> Analyser:
    by_use = {each.attributes.get("type", "query"): each for each in field_type.named("analyzer")}
    if (element := by_use.get("query") or by_use.get("index")) is None:
        return KEYWORD
    tokens, filters, mapping, protected = _TOKENIZERS["whitespace"], [], dict[int, str](), frozenset[str]()
    unmodelled = [element.attributes["class"]] if "class" in element.attributes else []
    for part in element.children:
        options = part.attributes
        given = options.get("name") or options.get("class", "")
        name = re.sub(r".*\.|(graph)?((tokenizer|filter)factory)?$", "", given.lower())
        stemmer = {"porterstem": "porter", "snowballporter": options.get("language", "english").lower()}.get(
            name, name
        )
        words = _words(files, name, options)
        if part.tag == "tokenizer" and name in _TOKENIZERS:
            tokens = _TOKENIZERS[name]
        elif words is None:
            unmodelled.append(f"{given}, whose list of words is missing")
        elif name == "mappingchar":
            mapping |= dict(_mapping(files, options.get("mapping", "")))
        elif name == "managedstop":
            filters.append(_Filter("stop", words, {"ignoreCase": "true"}))
        elif name == "stop":
            words = words if "words" in options else frozenset(_ENGLISH_STOP_WORDS.split())
            filters.append(_Filter(name, words | frozenset(map(str.lower, words)), options))
        elif name == "keywordmarker":
            protected |= words
        elif name in (*_TERM_FILTERS, "worddelimiter") or (
            name == "length" and all(options.get(edge, "").isdecimal() for edge in ("min", "max"))
        ):
            filters.append(_Filter(name, words, options))
        elif stemmer in ("englishminimalstem", *Stemmer.algorithms()):
            filters.append(_Filter(stemmer, protected | words))
        elif name not in _NO_EFFECT and (words or "synonym" not in name):
            unmodelled.append(given)
    return Analyser(tokens, tuple(filters), mapping, tuple(unmodelled))


def _words(files: ConfigFiles, name: str, options: Mapping[str, str]) -> frozenset[str] | None:
    """Return the words in the files that a filter names, or None if one of those is missing."""
    if name.startswith("managed"):
        kind = "stopwords" if name == "managedstop" else "synonyms"
        stored = files.json_beside(f"_schema_analysis_{kind}_{options.get('managed')}.json")
        listed = stored.get("managedList") if isinstance(stored, dict) else None
        return frozenset(map(str, listed if isinstance(listed, list) else part_of(stored, "managedMap")))
    names = options.get("words") or options.get("protected") or options.get("synonyms", "")
    found = [files.locate(name.strip()) for name in names.split(",") if name.strip()]
    lines = (line for file in found if file for line in files.read(file).splitlines() if line[:1] != "#")
    return (
        frozenset(word for line in lines for word in line.partition("|")[0].split()) if all(found) else None
    )


def _mapping(files: ConfigFiles, name: str) -> Iterator[tuple[int, str]]:
    """Yield the rules that replace one character. The few longer ones only keep equal queries apart."""
    for rule in _MAPPING.findall(files.read(file)) if (file := files.locate(name)) else ():
        old, new = (re.sub(r"\\u([\da-fA-F]{4})", lambda code: chr(int(code[1], 16)), text) for text in rule)
        if len(old) == 1:
            yield ord(old), new

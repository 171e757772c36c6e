"""The terms that a field's query analyser makes of a text, as far as its parts are modelled."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache

import Stemmer

from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.solr.xml_files import Element, read_xml

_IDEOGRAPH = "\u3040-\u309f\u3400-\u9fff"
_LETTERS = rf"(?:[^\W{_IDEOGRAPH}]|[\u0300-\u036f\u0900-\u0963])+"
_JOINT = r"(?<=[^\W\d])[.:'’](?=[^\W\d])|(?<=\d)[.,;'](?=\d)"
_WORDS = rf"[{_IDEOGRAPH}]|{_LETTERS}(?:(?:{_JOINT}){_LETTERS})*"
_TOKENIZERS = dict.fromkeys(("standard", "classic", "icu", "uax29urlemail"), _WORDS)
_TOKENIZERS |= {"whitespace": r"\S+", "keyword": r"(?s).+", "letter": r"[^\W\d_]+"}
_LIGATURES = str.maketrans({"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "’": "'"})
_NO_EFFECT = {"removeduplicates", "removeduplicatestoken", "flattengraph"}
_SCHEMAS = ("managed-schema.xml", "managed-schema", "schema.xml")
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


@dataclass(frozen=True)
class Analyser:
    """A field's query analyser. The default is that of text_general, as Solr ships it."""

    tokens: str = _WORDS
    steps: tuple[tuple[str, frozenset[str]], ...] = (("lowercase", frozenset()),)
    """Each filter, with its stop words or the words that it must not stem."""
    unmodelled: tuple[str, ...] = ()

    def terms(self, text: str) -> list[str]:
        terms = re.findall(self.tokens, text)
        for name, words in self.steps:
            if name in ("stop", "stop in any case"):
                terms = [term for term in terms if (term if name == "stop" else term.lower()) not in words]
            else:
                change = _TERM_FILTERS.get(name) or _stemmer(name)
                terms = [term if term in words else change(term) for term in terms]
        return terms


@dataclass
class Schema:
    analysers: dict[str, Analyser] = field(default_factory=dict)
    """The analysers by a field's name, or by a dynamic field's pattern."""

    def analyser(self, name: str) -> Analyser:
        if name not in self.analysers:
            patterns = [
                pattern for pattern in self.analysers if "*" in pattern and fnmatchcase(name, pattern)
            ]
            return self.analysers[max(patterns, key=len)] if patterns else Analyser()
        return self.analysers[name]


def read_schema(files: ConfigFiles) -> Schema | None:
    names = _SCHEMAS[::-1] if re.search(r"<schemaFactory[^>]*Classic", _uncommented(files)) else _SCHEMAS
    found = [file for name in names for file in files.find(name)]
    if not found:
        return None
    root = read_xml(files, found[0])
    types = {each.attributes.get("name"): each for each in root.named("fieldType", "fieldtype")}
    fields = {
        each.attributes.get("name", ""): each.attributes.get("type")
        for each in root.named("field", "dynamicField")
    }
    analysers = {name: _analyser(files, types[name]) for name in types.keys() & fields.values()}
    return Schema({name: analysers[kind] for name, kind in fields.items() if kind in analysers})


def _uncommented(files: ConfigFiles) -> str:
    return re.sub(r"(?s)<!--.*?-->", "", files.read(files.main))


def _analyser(files: ConfigFiles, field_type: Element) -> Analyser:
    by_use = {each.attributes.get("type", "query"): each for each in field_type.named("analyzer")}
    if (element := by_use.get("query") or by_use.get("index")) is None:
        return Analyser(_TOKENIZERS["keyword"], ())
    tokens, steps, protected = _TOKENIZERS["whitespace"], [], frozenset[str]()
    unmodelled = [element.attributes["class"]] if "class" in element.attributes else []
    for part in element.children:
        given = part.attributes.get("name") or part.attributes.get("class", "")
        name = re.sub(r".*\.|(tokenizer|filter)factory$", "", given.lower())
        language = part.attributes.get("language", "english").lower()
        stemmer = {"porterstem": "porter", "snowballporter": language}.get(name, name)
        words = _words(files, part)
        if part.tag == "tokenizer" and name in _TOKENIZERS:
            tokens = _TOKENIZERS[name]
        elif part.tag != "filter" or words is None:
            unmodelled.append(given if words is not None else f"{given}, whose list of words is missing")
        elif name == "stop":
            ignores_case = part.attributes.get("ignoreCase") == "true"
            words = words if "words" in part.attributes else frozenset(_ENGLISH_STOP_WORDS.split())
            steps.append(
                ("stop in any case", frozenset(map(str.lower, words))) if ignores_case else (name, words)
            )
        elif name == "keywordmarker":
            protected |= words
        elif name in _TERM_FILTERS:
            steps.append((name, frozenset()))
        elif stemmer in ("englishminimalstem", *Stemmer.algorithms()):
            steps.append((stemmer, protected | words))
        elif name not in _NO_EFFECT:
            unmodelled.append(given)
    return Analyser(tokens, tuple(steps), tuple(unmodelled))


def _words(files: ConfigFiles, part: Element) -> frozenset[str] | None:
    """Return the words in the files that a filter names, or None if one of those is missing."""
    names = part.attributes.get("words") or part.attributes.get("protected", "")
    found = [files.find(name.strip()) for name in names.split(",") if name.strip()]
    if not all(found):
        return None
    lines: Iterable[str] = (line for file, *_ in found for line in files.read(file).splitlines())
    return frozenset(
        word for line in lines if not line.startswith("#") for word in line.partition("|")[0].split()
    )

"""Read Solr's XML files, with their includes, entities and properties."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error

_PROPERTY = re.compile(r"\$\$|\$\{([^:}]+)(?::([^}]*))?\}")
_LONGEST_TEXT = 1 << 16


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    written: ConfigLine
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def child(self, name: str) -> "Element | None":
        """Return the first child with this tag, which is the one that Solr reads."""
        return next((each for each in self.children if each.tag == name), None)

    def value(self, name: str, default: str = "") -> str:
        """Return the text of a child such as <str name="...">."""
        return next(
            (each.text.strip() for each in self.children if each.attributes.get("name") == name), default
        )

    def named(self, *tags: str) -> Iterator["Element"]:
        """Yield the elements with these tags at any depth below this one, in the file's order."""
        for child in self.children:
            yield from [child] if child.tag in tags else child.named(*tags)


def read_xml(config: ConfigFiles, file: str, properties: Mapping[str, str]) -> Element:
    root = _read(config, (file,), properties)
    _substitute(root, properties)
    return root


def with_properties(text: str, properties: Mapping[str, str]) -> str:
    """Substitute properties in the text. One with no value and no default is left as it is."""

    def value(found: re.Match[str]) -> str:
        return (
            "$" if found[0] == "$$" else properties.get(found[1], found[0] if found[2] is None else found[2])
        )

    return _PROPERTY.sub(value, text)


def _substitute(element: Element, properties: Mapping[str, str]) -> None:
    element.text = with_properties(element.text, properties)
    element.attributes = {
        name: with_properties(text, properties) for name, text in element.attributes.items()
    }
    for child in element.children:
        _substitute(child, properties)


def _read(config: ConfigFiles, including: tuple[str, ...], properties: Mapping[str, str]) -> Element:
    top = Element("", {}, ConfigLine(including[-1], 1, ""))
    _parse(config, expat.ParserCreate("utf-8"), including, [top])
    _include(config, top.children[0], including, properties)
    return top.children[0]


def _parse(
    config: ConfigFiles, parser: expat.XMLParserType, including: tuple[str, ...], parents: list[Element]
) -> None:
    """Add a file's elements to the last of `parents`. Expat itself bounds the expansion of entities."""
    file, content, starts = including[-1], config.read(including[-1]).encode(), list[int]()

    def here() -> ConfigLine:
        return ConfigLine(file, parser.CurrentLineNumber, "")

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(parents) > 30:
            raise here().config_error("elements are nested too deeply. Check the path.")
        parents[-1].children.append(element := Element(tag, attributes, here()))
        parents.append(element)
        starts.append(parser.CurrentByteIndex)

    def end(_: str) -> None:
        element, first, last = parents.pop(), starts.pop(), parser.CurrentByteIndex
        if content.startswith(b"&", first):
            last = content.find(b";", first) + 1
        elif not content.endswith(b"/>", 0, last) or element.children:
            last = content.find(b">", last) + 1
        element.written = element.written._replace(text=content[first:last][:2000].decode(errors="ignore"))

    def add_text(characters: str) -> None:
        if len(parents[-1].text) < _LONGEST_TEXT:
            parents[-1].text += characters

    def read_entity(context: str, _base: str | None, name: str | None, _public: str | None) -> int:
        chain = config.include(_entity_file(config, name or "", here()), including, here())
        _parse(config, parser.ExternalEntityParserCreate(context, "utf-8"), chain, parents)
        return 1

    def refuse_entity(name: str, _: bool) -> None:
        raise here().config_error(
            f"the entity {name} is not declared in this file. Declare it in the DOCTYPE."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add_text
    parser.ExternalEntityRefHandler, parser.SkippedEntityHandler = read_entity, refuse_entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = (
            f"this is not well-formed XML ({expat.ErrorString(error.code)}). Give the file that Solr reads."
        )
        if "amplification" in cause:
            cause = "its entities expand to more than 8 MiB. Give a copy with only those that searches need."
        raise config_error(file, error.lineno, cause) from None


def _entity_file(config: ConfigFiles, name: str, reference: ConfigLine) -> str:
    if re.match(r"/|[\w+.-]+:", name):
        raise reference.config_error(
            f"an entity names {name[:80]}, which is never fetched. Give a relative path."
        )
    if (file := config.locate(name)) is None:
        raise reference.config_error(f"the included {name[:80]} is not beside this file. Copy it there.")
    if not config.holds(file):
        raise reference.config_error(
            f"an entity names {name[:80]}, which lies outside the given folder. Give one that holds both."
        )
    return file


def _include(
    config: ConfigFiles, parent: Element, including: tuple[str, ...], properties: Mapping[str, str]
) -> None:
    children = []
    for child in parent.children:
        _include(config, child, including, properties)
        children += (
            _included(config, child, including, properties) if child.tag.endswith(":include") else [child]
        )
    parent.children = children


def _included(
    config: ConfigFiles, element: Element, including: tuple[str, ...], properties: Mapping[str, str]
) -> list[Element]:
    name = with_properties(element.attributes.get("href", ""), properties)
    found = config.find(name) if name.startswith("/") else [config.locate(name, element.written.file)]
    if found and found[0]:
        root = _read(config, config.include(found[0], including, element.written), properties)
        return root.children if "xpointer" in element.attributes else [root]
    for child in element.children:
        if child.tag.endswith(":fallback"):
            return child.children
    raise element.written.config_error(f"the included {name} is not beside this file. Copy it there.")

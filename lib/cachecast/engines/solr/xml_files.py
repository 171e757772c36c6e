"""Read Solr's XML files, with their includes and properties. No entity is ever expanded."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from cachecast.engines.config_files import ConfigFiles, ConfigLine, config_error

_PROPERTY = re.compile(r"\$\$|\$\{([^:}]+)(?::([^}]*))?\}")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    written: ConfigLine
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def named(self, *tags: str) -> Iterator["Element"]:
        """Yield the elements with these tags at any depth below this one, in the file's order."""
        for child in self.children:
            yield from [child] if child.tag in tags else child.named(*tags)


def read_xml(config: ConfigFiles, file: str, including: tuple[str, ...] = ()) -> Element:
    root = _parse(config.read(file), file)
    _include(config, root, (*including, file))
    return root


def with_properties(text: str, properties: Mapping[str, str]) -> str:
    """Substitute properties in the text. One with no value and no default is left as it is."""

    def value(found: re.Match[str]) -> str:
        return (
            "$" if found[0] == "$$" else properties.get(found[1], found[0] if found[2] is None else found[2])
        )

    return _PROPERTY.sub(value, text)


def _parse(text: str, file: str) -> Element:
    content, parser = text.encode(), expat.ParserCreate("utf-8")
    top = Element("", {}, ConfigLine(file, 1, ""))
    open_elements = [(top, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > 30:
            raise config_error(
                file, parser.CurrentLineNumber, "elements are nested too deeply. Check the path."
            )
        element = Element(tag, attributes, ConfigLine(file, parser.CurrentLineNumber, ""))
        open_elements[-1][0].children.append(element)
        open_elements.append((element, parser.CurrentByteIndex))

    def end(tag: str) -> None:
        (element, first), last = open_elements.pop(), parser.CurrentByteIndex
        if not content.endswith(b"/>", 0, last) or element.children:
            last = content.index(b">", last) + 1
        element.written = element.written._replace(text=content[first:last].decode()[:2000])

    def add_text(characters: str) -> None:
        open_elements[-1][0].text += characters

    def refuse_entity(name: str, *_: object) -> None:
        cause = f"the XML entity {name} is never expanded. Write its text in place, or use xi:include."
        raise config_error(file, parser.CurrentLineNumber, cause)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add_text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = (
            f"this is not well-formed XML ({expat.ErrorString(error.code)}). Give the file that Solr reads."
        )
        raise config_error(file, error.lineno, cause) from None
    return top.children[0]


def _include(config: ConfigFiles, parent: Element, including: tuple[str, ...]) -> None:
    children = []
    for child in parent.children:
        _include(config, child, including)
        children += _included(config, child, including) if child.tag.endswith(":include") else [child]
    parent.children = children


def _included(config: ConfigFiles, element: Element, including: tuple[str, ...]) -> list[Element]:
    name = with_properties(element.attributes.get("href", ""), {})
    found = config.find(name, including[-1]) if name and "://" not in name else []
    if found:
        config.include(found[0], including, element.written)
        root = read_xml(config, found[0], including)
        return root.children if "xpointer" in element.attributes else [root]
    for child in element.children:
        if child.tag.endswith(":fallback"):
            return child.children
    raise element.written.config_error(f"the included {name} is not beside this file. Copy it there.")

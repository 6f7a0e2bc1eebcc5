"""Parses a user's XML. No entity is expanded, and no link is followed."""

import io
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from uavsim.site.source import Source
from uavsim.site.volumes import check_nesting, check_vertices


def parse_xml(source: Source, text: str) -> Element:
    """The tree, with namespaces taken off its tags."""
    check_vertices(source, max(text.count("<"), text.count(",")) // 2)
    depth, events = 0, iterparse(io.StringIO(text.lstrip()), ("start", "end"))
    try:
        for event, element in events:
            depth += 1 if event == "start" else -1
            check_nesting(source, depth)
            if event == "end":
                element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise source.error("declares XML entities, which are never expanded; remove them") from None
    except ParseError as error:
        raise source.error(f"is not valid XML: {error}") from None
    return events.root

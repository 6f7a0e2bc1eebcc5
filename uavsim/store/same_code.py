"""Tells an edit to comments or formatting from one that can change what a part does."""

import ast
import functools
import hashlib
from collections.abc import Mapping

from uavsim.config.campaign import Campaign
from uavsim.config.inputs import INPUTS_TABLE, PICKLED, copy_name, identity_of, origin_of
from uavsim.folders.folder import Folder


@functools.lru_cache(maxsize=256)  # MLflow asks every few seconds.
def _syntax_digest(code: bytes) -> str | None:
    """Docstrings are in the tree, since code can read them. Lines and columns are not."""
    try:
        return hashlib.sha256(ast.dump(ast.parse(code)).encode()).hexdigest()
    except (SyntaxError, ValueError, RecursionError):
        return None


def _is_only_run(name: str, record: str, campaign: Campaign) -> bool:
    """A key may name a Python file as data, as an option can. Its comments then count."""
    named = repr([value for key, value in campaign.resolved.items() if key != INPUTS_TABLE])
    if origin := origin_of(record):  # That of an entry point, or of a copied class.
        return not origin.startswith(PICKLED)
    return name.endswith(".py") and repr(name) not in named


def code_identities(campaign: Campaign, directory: Folder) -> Mapping[str, str]:
    """Each input's `identity_of`, but that of a part's code ignores comments and formatting.

    Without a true copy of the code, in the campaign or in the directory, all its text counts.
    """
    identities = {}
    for name, record in campaign.resolved.get(INPUTS_TABLE, {}).items():
        identities[name], place = identity_of(record), copy_name(name, record)
        if _is_only_run(name, record, campaign):
            code = campaign.input_copies.get(place) or directory.read(place) or b""
            is_true = record.startswith(hashlib.sha256(code).hexdigest())
            if is_true and (digest := _syntax_digest(code)):
                identities[name] = f"syntax {digest} {origin_of(record)}"
    return identities


def inputs_with_same_code(stored: Campaign, wanted: Campaign, directory: Folder) -> set[str]:
    """The names of the inputs that are the same in both, but for comments and formatting."""
    old, new = (code_identities(campaign, directory) for campaign in (stored, wanted))
    return {name for name in new if old.get(name) == new[name]}

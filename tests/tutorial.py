"""The code of docs/plugins.md."""

import re

from tests.commands import ROOT


def tutorial_blocks(language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.DOTALL
    )

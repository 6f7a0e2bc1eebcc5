import ast
import re

import pytest

import uavsim
from tests.commands import ROOT
from uavsim.config import keys
from uavsim.store import variables

LAYERS = ["errors", "compiled", "model", "beams", "motion", "schemes", "plugin", "site"]
LAYERS += ["campaign", "report", "launching", "api", "cli"]


def imports_of(layer):
    package = ROOT / "uavsim"
    for path in [*package.glob(f"{layer}/**/*.py"), *package.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_one_way(layer):
    imported = [name.split(".") for name in imports_of(layer)]
    ours = {name[1] for name in imported if name[0] == "uavsim" and name[1:]}
    assert imported
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    if LAYERS.index(layer) < LAYERS.index("campaign"):
        assert not {name[0] for name in imported} & {"ray", "zarr", "mlflow"}


def test_every_public_name_exists():
    for module in (uavsim, uavsim.plugin):
        assert all(callable(getattr(module, name)) for name in module.__all__)


def test_docs_list_every_key_and_variable():
    def quoted(page):
        return set(re.findall(r"`([\w.]+)`", (ROOT / "docs" / page).read_text()))

    assert set(keys.SCENARIO_KEYS + keys.STUDY_KEYS) <= quoted("campaigns.md")
    assert {
        *variables.METRICS,
        *variables.REPLAY_SERIES,
        *variables.USERS,
        *variables.WORLD_TEXTS,
    } <= quoted("results.md")


def test_links_and_named_functions_in_the_docs_exist():
    for page in [ROOT / "README.md", ROOT / "cluster/README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text()
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (page.parent / target).exists(), (page, target)
        for file, name in re.findall(r"`([\w/]+/\w+\.py):(\w+)`", text):
            assert re.search(rf"(def|class) {name}\b", (ROOT / "uavsim" / file).read_text()), name

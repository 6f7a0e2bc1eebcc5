"""Launches each figure's campaign and draws it: python -m analysis.paper [FIGURE]..."""

import importlib
from pathlib import Path
from typing import Annotated, Any

import matplotlib
import typer

import uavsim
from analysis.paper import claims, evidence, flight_claims
from analysis.paper.plotting import RC_PARAMS

DRAWS_PER_REALIZATION = {
    "wind_sweep": 1,
    "antennas": 1,
    "angle_error": 1,
    "sinr": 1,
    "paper_preset": 1,
    "feasibility": 12.5,
    "lookahead": 8,
}
"""The campaigns that average. The others show one flight."""
SINGLE = (
    "flight_power",
    "trajectories_calm",
    "trajectories_zones",
    "speeds",
    "beam_pattern",
    "convergence",
)
OF_THE_PAPER = (*SINGLE, *(name for name in DRAWS_PER_REALIZATION if name != "lookahead"), "claims")


def draw(name: str, directory: Path, out: Path) -> None:
    """Write a campaign's figure as PNG and PDF, and its numbers as CSV."""
    out.mkdir(parents=True, exist_ok=True)
    if name == "paper_preset":  # It has a table, and no figure.
        uavsim.summarize(uavsim.open_results(directory)).to_csv(out / f"{name}.csv", index=False)
        return
    script = "trajectories" if name.startswith("trajectories") else name
    with matplotlib.rc_context(RC_PARAMS):
        figure, table = importlib.import_module(f"analysis.paper.{script}").draw(str(directory))
        figure.savefig(out / f"{name}.png")
        figure.savefig(out / f"{name}.pdf", metadata={"CreationDate": None})
    table.to_csv(out / f"{name}.csv", index=False)


def judge_claims(realizations: int, results: Path, out: Path) -> None:
    """Fly what the claims need, and write their two tables."""
    for name in flight_claims.CAMPAIGNS:
        uavsim.launch(f"campaigns/{name}.toml", results / name)
    for name, keys in claims.campaigns(max(realizations, evidence.REALIZATIONS)):
        campaign = uavsim.load_campaign(keys)
        print(f"{campaign.name}: {campaign.flights:,} flights", flush=True)
        uavsim.launch(campaign, results / "claims" / name)
    out.mkdir(parents=True, exist_ok=True)
    tables = claims.markdown(results / "claims"), flight_claims.markdown(results)
    (out / "claims.md").write_text("\n".join(tables), encoding="utf-8")


def main(
    figures: Annotated[list[str] | None, typer.Argument(help="By default the paper's.")] = None,
    realizations: Annotated[int, typer.Option(min=2, help="The size of the averages.")] = 8,
    results: Path = Path("results"),
) -> None:
    """Finished flights are kept, so a rerun or a larger size flies only what is missing."""
    if unknown := set(figures or ()) - {*OF_THE_PAPER, "lookahead"}:
        raise typer.BadParameter(
            f"{min(unknown)}; choose from {', '.join(OF_THE_PAPER)}, lookahead"
        )
    out = results / "figures"
    for name in figures or OF_THE_PAPER:
        if name == "claims":
            judge_claims(realizations, results, out)
            continue
        size: dict[str, Any] = {}
        if name in DRAWS_PER_REALIZATION:
            size["realizations"] = round(realizations * DRAWS_PER_REALIZATION[name])
        campaign = uavsim.load_campaign(f"campaigns/{name}.toml", size)
        print(f"{name}: {campaign.flights:,} flights", flush=True)
        uavsim.launch(campaign, results / name)
        draw(name, results / name, out)
    print(f"Figures and tables are in {out}")


if __name__ == "__main__":
    typer.run(main)

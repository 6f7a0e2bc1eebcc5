"""Before a store grows: has another program flown it, and how much does that matter?"""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from uavsim.config.campaign import Campaign, FlightKey
from uavsim.config.file import read_campaign
from uavsim.config.wording import counted
from uavsim.errors import InputError
from uavsim.folders.folder import Folder
from uavsim.parts.catalogue import PARTS
from uavsim.parts.names import part_names, short_name
from uavsim.run.cluster.worker import Worker
from uavsim.run.program import this_program
from uavsim.site.source import some
from uavsim.store.programs import read_programs
from uavsim.store.reader import STORE_NAME, open_results, open_root

_COMPARED = ("total_power_w", "transmit_power_w", "served_fraction", "sum_rate_bps_hz")


def _changes(stored: dict[str, str] | None, ignored: set[str]) -> list[str]:
    if stored is None:
        return ["an earlier release, which did not record its code"]
    now = json.loads(this_program())
    names = (name for name in now if name not in ignored and stored.get(name) != now[name])
    return [f"{name} {stored.get(name)}, now {now[name]}" for name in names]


def _flown_again(campaign: Campaign, stored: xr.Dataset, is_other: xr.DataArray) -> Iterator[str]:
    """How each scheme's last flight by another program changes. Late points tend to be harder."""
    worker = Worker(campaign)
    for number, scheme in enumerate(campaign.schemes):
        *point, realization = np.argwhere(is_other.sel(scheme=scheme).values)[-1].tolist()
        (result,) = worker.fly([FlightKey(tuple(point), number, realization)])
        if not result.record:
            yield f"{short_name(scheme)} now fails ({result.error})"
            continue
        now, of_scheme = result.record.metrics, stored.sel(scheme=scheme)
        then = {name: of_scheme[name].values[*point, realization].item() for name in _COMPARED}
        shares = {
            name: abs(now[name] - value) / max(abs(now[name]), abs(value))
            for name, value in then.items()
            if abs(now[name] - value) > 0
        }
        if not shares:
            yield f"{short_name(scheme)} by 0 %"
            continue
        name = max(shares, key=shares.__getitem__)
        values = f"{name} {then[name]:.6g}, now {now[name]:.6g}"
        yield f"{short_name(scheme)} by {100 * shares[name]:.3g} % ({values})"


def other_program_warnings(campaign: Campaign, directory: Folder, *, is_local: bool) -> list[str]:
    """On a cluster, the driver's processor says nothing of the workers'."""
    if not open_root(directory / STORE_NAME)["done"][...].any():
        return []
    stored, programs = open_results(directory), read_programs(directory)
    changes = {
        number: _changes(programs.get(str(number)), set() if is_local else {"processor"})
        for number in np.unique(stored["flown_by"].values[stored["done"].values]).tolist()
    }
    is_other = stored["done"] & stored["flown_by"].isin([n for n in changes if changes[n]])
    if not is_other.any():
        return []
    causes = "; ".join(dict.fromkeys(change for listed in changes.values() for change in listed))
    built_in = {name for names in PARTS.values() for name in names}
    schemes = [  # The code of a part that the campaign does not list is not run.
        scheme
        for scheme in stored["scheme"].values.tolist()
        if is_other.sel(scheme=scheme).any()
        and (scheme in campaign.schemes or built_in.issuperset(part_names(scheme)))
    ]
    has_stop = "stop" in stored.attrs["campaign"]
    sizes = "None of them is of a scheme that can be flown again here"
    try:
        if schemes:
            no_stop = {"stop.metric": "total_power_w", "stop.against": None} if has_stop else {}
            alone = read_campaign(str(directory), {"schemes": schemes, "metrics": []} | no_stop)
            differences = list(_flown_again(alone, stored, is_other))
            sizes = (
                f"Flown again, one stored flight of each scheme differs: {some(differences, 12)}"
            )
    except InputError as error:
        sizes = f"They cannot be flown again ({error})"
    count = int(is_other.sum())
    return [
        f"{counted(count, 'stored flight')} {'is' if count == 1 else 'are'} from another program "
        f"({causes}), so the means "
        f"will mix two. {sizes}. To keep them apart, launch into a new directory."
    ]

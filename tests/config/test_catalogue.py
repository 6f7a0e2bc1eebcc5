from uavsim.config import keys
from uavsim.parts.catalogue import ENTRIES, PARTS, built_in_part


def test_no_two_parts_share_a_name():
    assert len(ENTRIES) == sum(map(len, PARTS.values()))


def test_each_entry_has_a_summary_and_names_real_keys():
    for entry in ENTRIES.values():
        assert entry.summary.endswith(".")
        assert set(entry.reads) <= set(keys.SCENARIO_KEYS)


def test_reports_and_flights_agree_on_whose_path_a_planner_follows():
    for name, entry in PARTS["planner"].items():
        planner = built_in_part("planner", name).load()
        assert entry.follows_users_path == getattr(planner, "reads_path", False)

from cachecast.studies.learned.report import gap_closed


def rows(policy, kind, hits, admission="none"):
    return [
        {"policy": policy, "kind": kind, "admission": admission, "capacity": capacity, "hits": count}
        for capacity, count in zip((30, 10, 20), hits, strict=True)
    ]


def test_the_gap_is_measured_at_each_capacity_and_only_where_there_is_one():
    learned = rows("hazard", "learned", [91, 15, 45])
    bounds = rows("sdc", "static-dynamic", [90, 10, 50]) + rows("belady", "oracle", [90, 30, 60])
    admitted = rows("sdc", "static-dynamic", [1, 1, 1], admission="polluting")
    assert gap_closed(learned + admitted + bounds) == {"hazard": [0.25, -0.5, None]}
    assert gap_closed(learned + admitted) == {}

def test_plan_lists_only_the_stages_that_the_settings_need(command):
    status, text, _ = command("plan", "--studies", "topics")
    assert (status, text.split()[:2], text.split()[-1]) == (0, ["ingest", "trace"], "report")
    assert "replay_topics" in text.split()
    assert "train" not in text.split()


def test_plan_refuses_bad_settings(command):
    status, text, errors = command("plan", "--set", "result_cache.policies=lur")
    assert (status, text) == (2, "")
    assert "Did you mean lru?" in errors

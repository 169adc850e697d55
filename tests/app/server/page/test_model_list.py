"""What the page makes of GET /models. The followed sites here are stand-ins, so none is fitted."""

import pytest

api = pytest.importorskip("playwright.sync_api", reason="The page's tests need playwright.")
expect = api.expect


def site(status, route):
    following = {"status": status, "warnings": [], "queues": []}
    return {"models": [{"name": "dc", "route": route, "following": following}]}


def test_a_site_that_is_starting_is_offered_once_it_is_fitted(tab):
    tab.reply("/models", site("starting", None))
    tab.open()
    tab.page.get_by_text("Its model is being fitted.").wait_for()
    assert not tab.sent("/promise")  # the floor view was never opened on the way
    tab.reply("/models", site("stale", "/promise"))
    expect(tab.page.locator("[aria-label=Floor] [label='Stored models'] option")).to_have_text("dc")


def test_a_stale_site_gives_its_reason_without_being_asked_again(tab):
    tab.expected_statuses = {503}
    tab.reply("/models", site("stale", "/wait"))
    refusal = {"detail": "The source is away.", "errors": []}
    tab.page.route("**/state?*", lambda route: route.fulfill(status=503, json=refusal))
    tab.open("/#calls")
    tab.field("Start from").select_option(label="dc")
    expect(tab.card("No answer")).to_contain_text("The source is away.")
    assert len(tab.sent("/state?model=dc")) == 1


def test_a_broken_model_is_named(tab):
    tab.reply("/models", {"models": [{"name": "dc", "route": None, "error": "It is not JSON."}]})
    tab.open("/#calls")
    expect(tab.page.locator("#models-error")).to_have_text(
        "The stored model 'dc' cannot be used. It is not JSON."
    )


def test_the_live_view_marks_a_stall_and_held_orders(tab):
    listed = site("doubtful", "/wait")
    queue = {"name": "pack", "waiting": 97, "in_service": 0, "held": 1_200, "stalled": True}
    listed["models"][0]["following"]["queues"] = [queue]
    tab.reply("/models", listed)
    tab.reply("/models/dc", {})
    tab.reply("/wait?*", {"announcement": {"text": "about 2 minutes"}, "warnings": []})
    tab.open()
    expect(tab.page.locator("section.live")).to_contain_text("pack (stalled) (1,200 held)")


def test_the_live_view_shows_every_warning_and_says_what_it_leaves_out(tab):
    warnings = [{"code": "same", "message": f"About team {number}."} for number in (1, 2)]
    tab.reply("/models", site("live", "/wait"))
    tab.reply("/models/dc", {"queues": [{"name": f"queue {number}"} for number in range(9)]})
    tab.reply("/wait?*", {"announcement": {"text": "about 2 minutes"}, "warnings": warnings})
    tab.open()
    live = tab.page.locator("section.live")
    expect(live).to_contain_text("These are the first 8 of 9 queues.")
    assert live.locator(".warnings li").all_inner_texts() == [
        "About team 1. same",
        "About team 2. same",
    ]

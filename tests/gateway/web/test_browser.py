"""The pages, in headless Chromium, against `regmarket serve`."""

from tests.browser import chromium, page  # noqa: F401
from tests.gateway.support import BATTERY, DAY, MICA, OPERATOR, at


def test_from_an_offer_to_its_credit(serve, tmp_path, page):  # noqa: F811
    server = serve(tmp_path / "gateway.sqlite", "--date", str(DAY), "--days", "2")
    page.set_default_timeout(120_000)

    def sign_in(token):
        page.goto(f"{server.url}/sign-in")
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()

    def go_to(title):
        page.get_by_role("link", name=title, exact=True).click()

    def submit(form, **values):
        for name, value in values.items():
            field = page.locator(f"#{form} [name={name}]")
            is_list = field.evaluate("field => field.tagName") == "SELECT"
            field.select_option(value) if is_list else field.fill(value)
        page.locator(f"#{form} button").click()

    def row_at(clock):
        cell = page.get_by_role("cell", name=clock, exact=True)
        return page.get_by_role("row").filter(has=cell).first

    sign_in(server.tokens[OPERATOR])
    go_to("Participants")
    submit("issue", participant=MICA)
    token = page.locator("#secret").inner_text()

    sign_in(token)
    assert "will lock at 2026-07-14 11:00, in 2 h 0 min" in page.locator("#deadline").inner_text()
    page.get_by_role("link", name="Change").first.click()
    submit("regulation_offers", offer_mw="6.5", capability_cost="1", capability_price="1")
    assert "Submission 1 is recorded" in page.get_by_role("status").inner_text()
    file = tmp_path / "updates.csv"
    file.write_text(
        f"interval_start,resource,offer_mw\n{at('01:00')},{BATTERY},4", encoding="utf-8"
    )
    page.get_by_text("Upload CSV").click()
    page.locator("select[name=action]").select_option("regulation_updates")
    page.get_by_label("CSV file").set_input_files(file)
    page.get_by_role("button", name="Upload").click()
    assert "Submission 2 is recorded" in page.get_by_role("status").inner_text()

    sign_in(server.tokens[OPERATOR])
    for step in ("6 hours", "6 hours", "1 hour", "1 hour", "1 hour", "30 minutes"):
        page.get_by_role("button", name=f"Step {step}").click()
    assert "2026-07-15 00:30 EDT" in page.locator("#now").inner_text()

    sign_in(token)
    submit("regulation_updates", interval_start=at("01:00"), offer_mw="2")
    assert "locked at 2026-07-15 00:25 EDT" in page.get_by_role("alert").inner_text()
    assert page.locator("#regulation_updates [name=offer_mw]").input_value() == "2"

    go_to("Awards")
    assert row_at("00:00").get_by_role("cell").all_inner_texts()[2] == "6.50"
    assert row_at("01:00").get_by_role("cell").all_inner_texts()[2] == "4.00"

    go_to("Statement")
    credit = float(row_at("00:20").get_by_role("cell").all_inner_texts()[2])
    (price,) = (
        r for r in server.read(MICA, "regulation/prices") if r["interval_start"] == at("00:20")
    )
    (score,) = (
        r
        for r in server.read(MICA, "scores", resource=BATTERY)
        if r["interval_start"] == at("00:20")
    )
    assert credit == round(6.5 * score["settled_score"] * price["capability_price"] / 12, 2) > 0
    row_at("00:20").get_by_role("link", name="Explain").click()
    assert f"{credit:g}" in page.locator("main").inner_text()

    assert all(address.startswith(server.url) for address in page.requested)
    assert [error for error in page.errors if "409" not in error] == []

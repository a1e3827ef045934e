"""A participant's forms are accepted as they start, under every rulebook."""

from html.parser import HTMLParser

import pytest

from regmarket.core.rulebook import built_in_names
from tests.gateway.support import GARNET, MICA


class Forms(HTMLParser):
    """What each form would send if nothing were changed in it."""

    def __init__(self, html):
        super().__init__()
        self.sent = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self.sent.append({})
        elif tag == "input":
            self.sent[-1][given["name"]] = given["value"]
        elif tag == "select":
            self.choosing = given["name"]
        elif tag == "option" and ("selected" in given or self.choosing not in self.sent[-1]):
            self.sent[-1][self.choosing] = given["value"]


@pytest.mark.parametrize("rules", built_in_names())
def test_forms_start_on_a_valid_choice(start, rules):
    api, kinds = start(rules=rules, days=1), set()
    for who, paths in ((MICA, ["/regulation"]), (GARNET, ["/regulation", "/reserves", "/energy"])):
        browser, _ = api.signed_in(who)
        for path in paths:
            for form in Forms(browser.get(path).text).sent:
                if form.get("form") == "whole":
                    answer = browser.post(path, data=form)
                    assert answer.status_code == 303, answer.text.partition("Refused.")[2][:300]
                    kinds.add(form["action"])
    assert len(kinds - {"opt_out"}) == 6

"""The commands in docs/gateway.md, against `regmarket serve`, give the answers that it quotes."""

import argparse
import json
import re
import shlex

from tests.conftest import ROOT
from tests.gateway.support import OPERATOR

CURL = argparse.ArgumentParser()
for option in ("url", "--oauth2-bearer", "--json"):
    CURL.add_argument(option)


def test_a_day_of_bidding(serve, tmp_path):
    page = (ROOT / "docs" / "gateway.md").read_text(encoding="utf-8").replace("\\\n", "")
    start, *steps = re.findall(r"^(?:regmarket|curl|>) .*", page, re.MULTILINE)
    server = serve(tmp_path / "gateway.sqlite", *shlex.split(start)[2:])
    tokens, answers = {"$OPERATOR": server.tokens[OPERATOR]}, []
    for step in steps:
        if step.startswith(">"):
            assert step.removeprefix("> ") in answers[-1].text
            continue
        curl = CURL.parse_args(shlex.split(step)[1:])
        answer = server.client.request(
            "POST" if curl.json else "GET",
            curl.url.removeprefix("http://127.0.0.1:8000"),
            json=curl.json and json.loads(curl.json),
            headers={"Authorization": f"Bearer {tokens[curl.oauth2_bearer]}"},
        )
        answers.append(answer)
        tokens["$MICA"] = answers[0].json()["token"]
    assert [answer.status_code for answer in answers] == [201, 201, 201, 201, 409, 200, 200, 200]
    awards, statement, explanation = answers[-3:]
    assert [award["assigned_mw"] for award in awards.json()] == [6, 6, 4]
    assert "regulation_capability" in statement.text and "regulation_capability" in explanation.text

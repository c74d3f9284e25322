"""The queries of the dashboards, as Grafana would send them."""

import json
import re

from support import ROOT


def queries(name):
    board = json.loads((ROOT / "dashboards/grafana/dashboards" / f"{name}.json").read_bytes())
    variables = [own for own in board["templating"]["list"] if own["type"] == "query"]
    found = {f"${own['name']}": {"query": own["query"]} for own in variables}
    found |= {f"@{own['name']}": own["target"] for own in board["annotations"]["list"]}
    for panel in board["panels"]:
        found |= {f"{panel['title']} {own['refId']}": own for own in panel["targets"]}
    return found


def expanded(text, start_s, **chosen):
    """As Grafana does it, for 15 s around `start_s`. A variable that is not given is at All."""

    def pattern(match):
        values = chosen.get(match[1])
        if values is None:
            return ".*"
        escaped = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in values]
        return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"

    first_ms, last_ms = (start_s - 5) * 1000, (start_s + 10) * 1000
    text = text.replace("$timeFilter", f"time >= {first_ms}ms and time <= {last_ms}ms")
    text = text.replace("${__from}", str(first_ms)).replace("${__to}", str(last_ms))
    text = re.sub(r"\$\{(\w+):regex\}", pattern, text.replace("$__interval", "1s"))
    assert not re.search(r"\$[\w{]", text)
    return text

"""Reading the admin listener."""

import json
import re
from urllib.parse import urlencode

from .waiting import wait_for


def read_json(limpet, path, **parameters):
    response = limpet.admin(f"{path}?{urlencode(parameters)}")
    assert (response.status, response["Content-Type"]) == (200, "application/json"), response
    return json.loads(response.body)


def status(limpet):
    return read_json(limpet, "/status")


def explain(limpet, key, **parameters):
    return read_json(limpet, "/explain", key=key, **parameters)


def backends(limpet):
    """The first pool's, by name."""
    return {backend["name"]: backend for backend in status(limpet)["pools"][0]["backends"]}


def wait_for_state(limpet, name, state):
    def find():
        backend = backends(limpet)[name]
        return backend if backend["state"] == state else None
    return wait_for(find, f"{name} to be {state}")


class Metrics:
    """One scrape. metrics(name, **labels) is the sum of the samples that match."""

    def __init__(self, limpet):
        self.text = limpet.admin("/metrics").text
        self.samples = []
        for name, labels, value in re.findall(r"^(\w+)(?:\{(.*)\})? (\S+)$", self.text, re.M):
            pairs = re.findall(r'(\w+)=("(?:\\.|[^"\\])*")', labels)
            self.samples.append((name, {key: json.loads(text) for key, text in pairs},
                                 float(value)))

    def values(self, name, **labels):
        return [value for other, its_labels, value in self.samples
                if other == name and labels.items() <= its_labels.items()]

    def __call__(self, name, **labels):
        values = self.values(name, **labels)
        assert values, f"no {name} with {labels}"
        return sum(values)

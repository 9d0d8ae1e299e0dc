"""A running Limpet's first pool: who gets which key, and what its status says."""

from .admin import backends
from .waiting import wait_for

# The answer names the backend and the reason.
BY_USER = {"key": "header:X-User", "debug_headers": True}
USERS = [f"user-{number}" for number in range(200)]


def ask_as(client, users):
    """The response to a GET from each user. Requests are pipelined, a batch at a time."""
    responses = []
    for start in range(0, len(users), 100):
        batch = users[start:start + 100]
        client.send("".join(f"GET / HTTP/1.1\r\nHost: a\r\nX-User: {user}\r\n\r\n"
                            for user in batch))
        responses += [client.read_response() for _ in batch]
    return responses


def owners(limpet, users=USERS):
    with limpet.connect() as client:
        responses = ask_as(client, users)
    assert {response.status for response in responses} == {200}
    return [response["Limpet-Backend"] for response in responses]


def members(limpet, field="health"):
    return {name: backend[field] for name, backend in backends(limpet).items()}


def wait_for_members(limpet, expected, field="health"):
    wait_for(lambda: members(limpet, field) == expected, f"{field} to be {expected}")


def entries(servers):
    return [server.entry for server in servers]

import time

# Seconds before any wait fails its test. Generous, since a passing test never waits it out.
PATIENCE = 20


def wait_for(condition, what=None, timeout=PATIENCE):
    """Returns the first true value that `condition()` gives."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what or condition}"
        time.sleep(0.005)
    return value

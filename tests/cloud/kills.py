"""Kills the masters of twenty jobs, each once, and each at another moment."""

import json
import random
import threading

from harness import wait_until

JOBS = 20


def is_work(call):
    """The requests for a record or a lease come by the clock, and so in any number."""
    return "/job/" not in call.resource and "WRITER" not in call.resource


def kill_masters(sandbox, proxy, words, kill, last_moments):
    """A moment is one of the requests for a job, so the moments are spread over its life however fast the machine.

    `kill` is given the name of a launch. Each of the `last_moments` tells a call of a master that is cleaning up.
    """
    sandbox.json(f"{words} --out s3://traffic/whole")
    proxy.calls.clear()
    wait_until("it has run", lambda: any(b'"finished"' in call.body for call in list(proxy.calls)))
    whole = sum(
        call.resource.startswith("traffic/whole/") and is_work(call) for call in proxy.calls
    )
    moments = [
        lambda call, _: b'"running"' in call.body,
        lambda call, _: b'"finished"' in call.body,
    ]
    moments += [lambda call, _, is_last=is_last: is_last(call) for is_last in last_moments]
    counts = random.Random(1).sample(range(1, whole * 9 // 10), JOBS - len(moments))
    moments += [lambda _, seen, count=count: seen >= count for count in counts]
    launches, seen, killed, lock = {}, [0] * JOBS, set(), threading.Lock()

    def is_past(job, call):
        """A job may make fewer requests than the first did."""
        return job >= JOBS - len(counts) and b'"finished"' in call.body

    def strike(call, forward):
        with lock:
            for job in set(range(JOBS)) - killed:
                is_its_own = call.resource.startswith(f"traffic/day{job}/")
                if is_its_own and call.body:
                    launches[job] = json.loads(call.body)["content"]["launch"]
                if job in launches and (is_its_own or launches[job] in call.form.values()):
                    seen[job] += is_work(call)
                    if moments[job](call, seen[job]) or is_past(job, call):
                        killed.add(job)
                        break
            else:
                return None
        response = forward()
        kill(launches[job])
        return response

    proxy.faults.append(strike)
    for job in range(JOBS):
        sandbox.json(f"{words} --out s3://traffic/day{job}")
    wait_until("all have been killed", lambda: len(killed) == JOBS, 300)
    for job in range(JOBS):
        assert (
            sandbox.json(f"jobs wait s3://traffic/day{job}")["result"]["digest"]
            == sandbox.oracle["digest"]
        )
    logs = [
        " ".join(sandbox.json(f"jobs logs s3://traffic/day{job}")["lines"]) for job in range(JOBS)
    ]
    assert sum("takes the job over" in log for log in logs) >= JOBS * 3 // 4

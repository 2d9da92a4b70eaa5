"""Timing for benchmarks."""

import time


def best_times_s(rounds, **contenders):
    """Each one's best time on this thread. They take turns, so a busy machine slows all alike."""
    best_s = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds):
        for name, contender in contenders.items():
            started_s = time.thread_time()
            contender()
            best_s[name] = min(best_s[name], time.thread_time() - started_s)
    return best_s
